// What happens when somebody else was first: their changes are shown, and the reviewer settles each conflict.

import { get } from "../api.js";
import { ask } from "../dialogs.js";
import { h } from "../dom.js";
import { nameOf, when } from "../words.js";
import { describe } from "./edits.js";

const KEEPING = { name: "keepingMine", label: "Keep my unsaved edits", type: "checkbox", value: true };
const CHOICES = { theirs: "Keep theirs", mine: "Keep mine", both: "Both, mine last" };
const CHOICES_FOR_ANOTHER_PATIENT = { theirs: "Drop them", mine: "Keep them" };

/** Goes on from the newest version. Nothing is stored by this. */
export async function takeUpNewest(draft) {
  const merged = await draft.merge();
  const newest = await get(`${draft.path}?version=${merged.version}`);
  const questions = merged.conflicts.map((conflict) => question(conflict, draft.shown, newest));
  const { patient } = newest.identity;
  let isOvertaken = false;

  async function action({ keepingMine }) {
    if (!keepingMine) return draft.adopt(merged.version);
    const picks = questions.map((each) => each.querySelector(":checked"));
    if (picks.includes(null)) throw new Error("Choose what to keep, for each of them.");
    const settled = await draft.merge(Object.fromEntries(picks.map(({ name, value }) => [name, value])));
    isOvertaken = settled.version !== merged.version;
    if (!isOvertaken) await draft.adopt(settled.version, settled.edits);
  }

  const unopposed = merged.theirs.filter(
    ({ edit }) => !merged.conflicts.some(({ theirs }) => theirs.some((change) => change.edit.id === edit.id)),
  );
  await ask({
    title: "There is a newer version",
    text: [
      h(
        "p",
        `Version ${newest.version} was ${newest.action} by ${newest.made_by || "the machine"} at ${when(newest.made_at)}.`,
        " Look at it before you decide.",
      ),
      patient.id !== draft.stored.identity.patient.id &&
        h("p.note.warn", "It is now another patient's: ", h("bdi", `${nameOf(patient) || "No name"}, ID ${patient.id}`)),
      unopposed.length > 0 && h("div", h("strong", "Their changes"), changeList(unopposed, newest)),
      questions,
    ],
    fields: draft.isDirty ? [KEEPING] : [],
    submit: "Open it",
    action,
  });
  if (isOvertaken) await takeUpNewest(draft);
}

function changeList(changes, view) {
  const line = ({ edit, is_taken_back }) => h("li", is_taken_back && "Taken back: ", describe(edit, view));
  return h("ul.bullets", changes.map(line));
}

function question({ id, mine, theirs, choices }, shown, newest) {
  const labels = theirs.length ? CHOICES : CHOICES_FOR_ANOTHER_PATIENT;
  const choice = (value) => h("label.inline", h("input", { type: "radio", name: id, value }), labels[value]);
  return h(
    "fieldset.conflict",
    h("legend", theirs.length ? "You both changed this" : "You made these for the earlier patient"),
    theirs.length > 0 && [h("span.muted", "Theirs"), changeList(theirs, newest)],
    h("span.muted", "Mine"),
    changeList(mine, shown),
    h("div.row", choices.map(choice)),
  );
}
