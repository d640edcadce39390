// The reasons for a hold, each with its place and the tools that usually mend it.

import { h } from "../dom.js";
import { badge, counted } from "../words.js";
import { doubtedLeads, vouchFor } from "./inspection.js";
import { doubtsOf } from "./scan.js";

/** By the words in a reason's code, so that a vendor's reasons get advice too. The first that fits counts. */
const ADVICE = [
  [/born_after|(^|_)(date|time)(_|$)/, ["time", "patient"]],
  [/identity|patient|printed_(id|name|birth)|pages_disagree/, ["patient"]],
  [/printed_critical/, ["finding"]],
  [/orientation/, ["upright", "turn"]],
  [/scale|speed|gain|pulse/, ["calibrate", "scale"]],
  [/no_traces|not_an_ecg/, ["turn", "corners", "layout"]],
  [/unnamed|label/, ["rename", "drop", "layout"]],
  [/lead_mismatch/, ["redraw", "vouch", "layout"]],
  [/layout|page_cut/, ["layout"]],
  [/ink/, ["rubOut", "add"]],
];
const FOR_A_LEAD = ["redraw", "vouch", "drop"];

/** `actions` maps the name of each tool that may be offered to {label, run}. `point` shows a reason on the scan. */
export function reasonsPanel(draft, actions, point) {
  const view = draft.shown;
  const doubts = doubtsOf(view);
  const isOverruled = view.overruled.length > 0;

  function entry(reason, place) {
    const tools = ADVICE.find(([pattern]) => pattern.test(reason.code))?.[1] ?? (reason.lead ? FOR_A_LEAD : []);
    const isVouched = view.vouched.includes(reason.lead);
    const offered = tools.filter((name) => name in actions && !(name === "vouch" && isVouched));
    const button = (name) => {
      async function onclick() {
        await point?.(reason, { zoom: name === "redraw" });
        await actions[name].run();
      }
      return h("button.slim", { onclick }, actions[name].label);
    };
    const showIt =
      point && reason.outline_px && h("button.slim", { onclick: () => point(reason, { zoom: true }) }, "Show");
    const buttons = h("div.row", showIt, offered.map(button), isVouched && badge("Vouched for", "good"));
    return h("li.entry", h("span.reason-number", place + 1), h("div", h("p", reason.message), buttons));
  }

  if (!doubts.length) return [h("h2", "Doubts"), h("p.muted", "The reading raises none."), omissions(view, actions, point)];
  return [
    h("h2", `${counted(doubts.length, "doubt")}${isOverruled ? ", overruled" : ""}`),
    h("ol", doubts.map(entry)),
    vouchForAll(draft),
    omissions(view, actions, point),
  ];
}

/** What could not be read surely, and is missing from the result. */
function omissions({ result: { omitted } }, { redraw }, point) {
  function line({ lead, page, start_s, end_s, message }) {
    async function onclick() {
      await point({ lead, page: page ?? null }, { zoom: false });
      await redraw.run();
    }
    const place = h("strong", `${lead}, ${start_s.toFixed(1)} to ${end_s.toFixed(1)} s. `);
    return h("li", place, message, " ", redraw && point && h("button.slim", { onclick }, redraw.label));
  }
  return omitted.length > 0 && [h("h2", "Left out"), h("ul", omitted.map(line))];
}

/** Noise, or a sum that does not add up, puts several leads in doubt at once. */
function vouchForAll(draft) {
  const names = doubtedLeads(draft.shown);
  if (!draft.mayMend || names.length < 2) return null;
  const onclick = () => vouchFor(draft, names);
  return h("div", h("button.slim.wrapping", { onclick }, `Check and vouch for ${names.join(", ")}`));
}
