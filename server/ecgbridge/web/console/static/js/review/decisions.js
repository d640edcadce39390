// Saving, releasing, confirming and rejecting.

import { may, post } from "../api.js";
import { ask } from "../dialogs.js";
import { facts, h } from "../dom.js";
import { openNext } from "../next.js";
import { tell, warn } from "../notices.js";
import { nameOf, statedWords, whenTaken } from "../words.js";
import { describe } from "./edits.js";
import { inspectUnseen } from "./inspection.js";
import { takeUpNewest } from "./merging.js";
import { withdrawalWords } from "./patient.js";
import { doubtsOf } from "./scan.js";

const NOTE = { name: "note", label: "Note, if any", maxlength: 2000 };
const CHECKED = { name: "checked", label: "I have checked each of these doubts", type: "checkbox", required: true };

/** Each is {label, key, isOffered, isPossible, run}. */
export function decisionsOn(draft, watch) {
  const status = () => draft.stored.result.status;
  const next = (news) => openNext(draft.stored.recording_id, news);
  const decide = (action, words) => post(`${draft.path}/${action}`, { version: draft.stored.version, ...words });

  /** Resolves with whether it was done. */
  async function unlessOvertaken(work) {
    try {
      await work();
      return true;
    } catch (error) {
      if (error.status !== 409) throw error;
      await watch.look();
      if (watch.newestVersion === draft.stored.version) throw error;
      return false;
    }
  }

  /** Whether all that was typed has become an edit, and the reading on the screen is that of the edits. */
  async function isAllRead() {
    if (document.activeElement.matches("#view input")) document.activeElement.blur();
    if (document.querySelector("#view input:invalid")?.reportValidity() === false) return false;
    const { edits } = draft;
    await draft.read();
    if (draft.state !== "settled") warn("The reading on the screen is not that of your edits yet, so it cannot go out.");
    return draft.state === "settled" && draft.edits === edits;
  }

  async function save() {
    if (await unlessOvertaken(() => draft.save()))
      tell(`Saved as version ${draft.stored.version}. It is held until it is released.`);
    else await takeUpNewest(draft);
  }

  async function conclude(dialog, work, news) {
    let isDone;
    const action = async (words, how) => (isDone = await unlessOvertaken(() => work(words, how)));
    if (!(await ask({ ...dialog, action }))) return;
    await (isDone ? next(news) : takeUpNewest(draft));
  }

  /** Only a reading that is on the screen can go out. */
  async function send(action, title, submit, news) {
    if (!(await isAllRead())) return;
    if (!draft.shown.identity.patient.id) return warn("It has no patient ID. Set the patient first.");
    const isNew = draft.isDirty || status() !== "released"; // or somebody has answered for its doubts already
    if (isNew && !(await inspectUnseen(draft))) return;
    const isUnshown = ({ lead }) => !draft.shown.sheets.some(({ leads }) => leads.some((each) => each.lead === lead));
    const fields = isNew && doubtsOf(draft.shown).some(isUnshown) ? [CHECKED, NOTE] : [NOTE];
    async function work({ note }, { signal, progress, commit }) {
      if (draft.isDirty) {
        progress("Saving your edits. Nothing has been sent yet.");
        await draft.save();
        if (signal.aborted) tell(`Cancelled: nothing was sent. Your edits are saved as version ${draft.stored.version}.`);
      }
      commit();
      await decide(action, { note });
    }
    await conclude({ title, text: summary(draft), fields, submit, isStoppable: true }, work, news);
  }

  function reject() {
    const withdrawal = draft.stored.version_in_force ? "What has gone out is withdrawn." : "Nothing is sent.";
    const suggestions = [
      "Not an ECG",
      "Cannot be read",
      "Part of the page is missing",
      "The patient is not known",
      "Sent twice",
    ];
    const fields = [{ name: "reason", label: "Reason", required: true, maxlength: 2000, suggestions }];
    const work = async (words) => (await decide("reject", words), draft.forgetEdits());
    return conclude(
      { title: "Reject this ECG", text: withdrawal, fields, submit: "Reject", danger: true },
      work,
      "Rejected.",
    );
  }

  function discard() {
    const text = `Version ${draft.stored.version_in_force}, which has gone out, stays in force. Nothing is sent.`;
    const work = async () => (await decide("discard"), draft.forgetEdits());
    return conclude({ title: "Discard the changes", text, submit: "Discard", danger: true }, work, "Discarded.");
  }

  const mends = () => draft.mayMend;
  return [
    { label: "Skip", key: "J", isOffered: mends, run: () => next() },
    {
      label: "Discard",
      key: "U",
      isOffered: () => mends() && status() === "held" && draft.stored.version_in_force !== null,
      run: discard,
    },
    {
      label: "Reject",
      key: "X",
      isOffered: mends,
      isPossible: () => !draft.stored.reasons.some(({ code }) => code === "rejected_by_reviewer"),
      run: reject,
    },
    { label: "Save", key: "Ctrl+S", isOffered: mends, isPossible: () => draft.isDirty, run: save },
    {
      label: "Release",
      key: "R",
      isOffered: mends,
      isPossible: () => draft.isDirty || status() !== "released",
      run: () => send("release", "Release this ECG", "Release", "Released."),
    },
    {
      label: "Confirm",
      key: "K",
      isOffered: () => mends() && may("confirm"),
      isPossible: () => draft.isDirty || !draft.stored.confirmed_by,
      run: () => send("confirm", "Confirm this ECG, under your name", "Confirm", "Confirmed."),
    },
  ];
}

function summary(draft) {
  const { identity, result } = draft.shown;
  const doubts = doubtsOf(draft.shown);
  const doubted = Object.keys(result.quality.leads).filter((lead) => !result.quality.leads[lead].trusted);
  const list = (lines) =>
    h(
      "ul.bullets",
      lines.map((line) => h("li", line)),
    );
  const stated = statedWords(result.findings);
  const unapplied = draft.voidEdits.map((edit) => `${describe(edit, draft.shown)}. ${draft.outcomeOf(edit).why}`);
  const inForce = draft.stored.version_in_force;
  return [
    facts({
      Patient: h("bdi", nameOf(identity.patient) || "No name"),
      ID: h("bdi", identity.patient.id),
      Taken: whenTaken(identity.recorded_at) || "Not known",
      Findings: stated.join("; ") || "None",
    }),
    doubts.length > 0 &&
      h("div.note.warn", h("strong", "You overrule these doubts:"), list(doubts.map(({ message }) => message))),
    unapplied.length > 0 && h("div.note.warn", h("strong", "It goes out without these edits:"), list(unapplied)),
    doubted.length > 0 && h("p", `Marked as questionable, and not measured: ${doubted.join(", ")}.`),
    draft.shown.withdraws_from
      ? h("p.note.warn", withdrawalWords(draft, draft.shown.withdraws_from))
      : inForce !== null && h("p", `It takes the place of version ${inForce}, which has gone out.`),
  ];
}
