// How the shadow profile compares with the active one, and on which documents they differ.

import { get } from "../api.js";
import { card, fill, h, options, table } from "../dom.js";
import { documentLink } from "../origin.js";
import { runBadge, subjectOf } from "../shadow.js";
import { spelt, verdictBadge, when } from "../words.js";
import { bar, figure } from "./charts.js";
import { pagedList, pagesOf } from "./lists.js";

const KINDS = ["recordings", "verdict", "reason", "layout", "finding", "measurement", "printed", "waveform"];
const VERDICT_COLUMNS = {
  Active: (change) => verdictBadge(change.active),
  Shadow: (change) => verdictBadge(change.shadow),
  "#Documents": (change) => change.documents,
};
const RUN_COLUMNS = {
  Document: (run) => h("span.nowrap", documentLink(run.document_id)),
  Compared: (run) => h("span.nowrap", when(run.finished_at)),
  Outcome: (run) => runBadge(run.status),
  Where: (run) => run.cause ?? [...new Set(run.differences.map(({ kind }) => spelt(kind)))].join(", "),
};

export async function shadow(content, asked) {
  const summary = await get(`/api/operations/shadow?${new URLSearchParams(asked && { profile: asked })}`);
  const { profile, profiles, runs, counted_up_to, verdicts, commonest } = summary;
  if (profile === null) {
    const how = ["To try a profile on live documents without delivering anything, add ", h("code", 'shadow_profile = "NAME"')];
    return fill(content, card("There is no shadow profile", h("p.empty", how, " to the server's TOML file.")));
  }
  const names = [...new Set([profile, ...profiles])];
  const onchange = (event) => shadow(content, event.target.value);
  const ended = runs.same + runs.different + runs.failed;
  const commonColumns = {
    What: subjectOf,
    "#Documents": (tally) => tally.documents,
    Share: (tally) => bar(tally.documents / ended),
  };
  fill(
    content,
    h(
      "div.row",
      h("p", state(summary)),
      names.length > 1 && h("select.push", { "aria-label": "Profile", onchange }, options(names, profile)),
    ),
    summary.last_failure && h("p.note.bad", `The last failure: ${summary.last_failure}`),
    h(
      "div.figures",
      ["same", "different", "failed"].map((status) => figure(spelt(status), runs[status], `Of the newest ${ended}`)),
      figure("Waiting", runs.waiting, runs.waiting < counted_up_to ? "For a free worker" : "Or more"),
    ),
    h("section.card.half", h("h2", "Other verdicts"), table(verdicts, VERDICT_COLUMNS, "Every verdict is the same.")),
    h("section.card.half", h("h2", "Commonest differences"), table(commonest, commonColumns, "There is none.")),
    documents(profile),
  );
}

function state({ profile, active_profile, is_running }) {
  if (is_running) return `The profile ${profile} runs in the shadow of ${active_profile}. Nothing of it is delivered.`;
  const why = profile === active_profile ? "is live" : "is not the shadow profile";
  return `The profile ${profile} ${why}, so it makes no shadow runs now.`;
}

function documents(profile) {
  const list = h("div");
  const kinds = [["", "Any difference, or a failure"], ...KINDS.map((kind) => [kind, spelt(kind)])];
  const chooser = h("select.push", { "aria-label": "Kind of difference", onchange: search }, options(kinds));

  function search() {
    const wanted = chooser.value ? [["kind", chooser.value]] : ["different", "failed"].map((each) => ["status", each]);
    const draw = (runs) => table(runs, RUN_COLUMNS, "No document differs in that way.");
    const runs = pagedList(pagesOf("/api/shadow-runs", [["profile", profile], ...wanted]), draw);
    fill(list, runs.element);
    return runs.refresh();
  }

  search();
  return h("section.card", h("div.row", h("h2", "Documents"), chooser), list);
}
