// What the reviewer must know before going on, in a strip under the banner.

import { may, post } from "../api.js";
import { byId, h } from "../dom.js";
import { openNext } from "../next.js";
import { VERDICTS, counted, onlyWaits, when } from "../words.js";
import { takeUpNewest } from "./merging.js";
import { areOrdersOffered, setOrder, withdrawalWords } from "./patient.js";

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
  waits: !draft.isDirty && onlyWaits(draft.stored),
  openOrders: areOrdersOffered(draft) && watch.orders.length,
  check: may("mend") && watch.check && { ...watch.check, isShown: watch.check.version === draft.stored.version && !draft.isDirty },
});

export function alerts(draft, watch, facts) {
  const { isOffline, refusal, voidCount, rejection, withdrawsFrom, isBeingRead, newer, inForce, waits, openOrders, check } = facts;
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
    waits && h("p.note", "Nothing is in doubt. It only waits for a person to release it."),
    openOrders > 0 &&
      h(
        "p.note",
        `It belongs to no known order, and the patient has ${counted(openOrders, "open order")}.`,
        h("button.slim", { onclick: () => setOrder(draft) }, "Choose an order"),
      ),
    check && checkStrip(draft, watch, check),
  ];
}

/** The verdict is on what went out, so only with that on the screen can it be called right. */
function checkStrip(draft, watch, { version, verdict, checked_by, is_open, isShown }) {
  async function answer(said) {
    await post(`${draft.path}/check`, { verdict: said });
    const isDone = said === "right" && !draft.isDirty;
    await (isDone ? openNext(draft.stored.recording_id, "Checked: right.") : watch.look());
  }

  const button = (said, label) => verdict !== said && h("button.slim", { onclick: () => answer(said) }, label);
  const question = `Version ${version} went out unreviewed, and was drawn for a check. Is it true to the scan?`;
  const found = `${checked_by} found version ${version} ${verdict}.${is_open ? " Mend and release it, or reject it." : ""}`;
  return h(
    "p.note",
    { class: verdict && is_open && "bad" },
    verdict ? found : question,
    isShown && button("right", "It is right"),
    button("wrong", "It is wrong"),
    version !== draft.stored.version && h("a", { href: `?version=${version}` }, `Look at version ${version}`),
  );
}
