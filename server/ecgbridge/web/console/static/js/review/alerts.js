// What the reviewer must know before going on, in a strip under the banner.

import { byId, h } from "../dom.js";
import { VERDICTS, counted, when } from "../words.js";
import { takeUpNewest } from "./merging.js";
import { withdrawalWords } from "./patient.js";

/** The facts that `alerts` tells, apart so that the strip changes only when they do. */
export const situation = (draft, watch) => ({
  isOffline: draft.state === "offline",
  refusal: draft.state === "refused" && draft.refusal,
  voidCount: draft.voidEdits.length,
  rejection: draft.stored.action === "rejected" && [draft.stored.made_by, draft.stored.made_at, draft.stored.note],
  withdrawsFrom: draft.shown.withdraws_from,
  isBeingRead: VERDICTS[watch.line.status] === "busy",
  newer: watch.newestVersion > draft.stored.version && watch.newestVersion,
  inForce: draft.stored.result.status === "held" && draft.stored.version_in_force,
});

export function alerts(draft, { isOffline, refusal, voidCount, rejection, withdrawsFrom, isBeingRead, newer, inForce }) {
  const newest = draft.mayMend
    ? h("button.slim", { onclick: () => takeUpNewest(draft) }, "Open it")
    : h("a", { href: location.pathname }, "Open it");
  const showEdits = h("button.slim", { onclick: () => byId("edits").scrollIntoView() }, "Show why");
  const rejected = ([by, at, reason]) => h("p.note.bad", h("span", `Rejected by ${by} at ${when(at)}: `, h("bdi", reason)));
  return [
    rejection && rejected(rejection),
    withdrawsFrom && h("p.note.warn", h("span", withdrawalWords(draft, withdrawsFrom))),
    voidCount > 0 && h("p.note.warn", `${counted(voidCount, "edit")} cannot be applied.`, showEdits),
    isOffline &&
      h(
        "p.note.warn",
        "The server does not answer. Your edits are kept in this tab, and are read as soon as it is back.",
      ),
    refusal && h("p.note.bad", `Your edits cannot be applied, and the reading shown is an earlier one. ${refusal}`),
    isBeingRead && h("p.note", "The document is being read again."),
    newer &&
      h("p.note.warn", `You are looking at version ${draft.stored.version}. The newest is version ${newer}.`, newest),
    inForce && h("p.note", `This version has not gone out. The destinations have version ${inForce}.`),
  ];
}
