// The History view: every version, and every delivery.

import { get } from "../api.js";
import { deliveryTable } from "../deliveries.js";
import { card, h, table } from "../dom.js";
import { badge, counted, spelt, standingWords, verdictBadge, when } from "../words.js";
import { withOutcome } from "./edits.js";

export const historyView = (draft, watch) => async () => {
  const versions = (await get(`${draft.path}/versions`, { background: true })).reverse();
  const { recording_id, version_in_force } = draft.stored;

  function edits({ edits: signed }) {
    if (!signed.length) return "None";
    const again = h("button.slim", { onclick: () => draft.set(signed.map(({ edit }) => edit)) }, "Use these edits");
    const list = h(
      "ol",
      signed.map(({ edit, by, outcome }) => h("li", withOutcome(edit, draft.shown, outcome, `(${by})`))),
    );
    return h("details", h("summary", counted(signed.length, "edit")), list, draft.mayMend && again);
  }

  const link = ({ number }) => `/review/${recording_id}${number === versions[0].number ? "" : `?version=${number}`}`;
  const columns = {
    Version: (version) => [
      h("a.nowrap", { href: link(version) }, `Version ${version.number}`),
      " ",
      version.number === version_in_force && badge("In force", "busy"),
    ],
    When: (version) => when(version.created_at),
    What: (version) => [
      `${spelt(version.action)} by ${version.made_by || `the profile ${version.profile}`}`,
      h("div.muted", version.note),
    ],
    Verdict: (version) =>
      version.status === "released"
        ? badge(standingWords(version.standing), version.action === "withdrawn" ? "bad" : "good")
        : verdictBadge(version.status),
    "Patient ID": (version) => version.identity.patient.id,
    Edits: edits,
  };
  const deliveries = watch.line.deliveries.filter((delivery) => delivery.recording_id === recording_id).reverse();
  return h(
    "div.scrolling.stack",
    card("Versions", table(versions, columns)),
    card("Deliveries", deliveryTable(deliveries, "Nothing has been sent. A result goes out when it is released.")),
  );
};
