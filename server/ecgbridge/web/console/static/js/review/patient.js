// Whose ECG it is: the banner, and setting the patient, the order and the ECG's date.

import { get, may, post } from "../api.js";
import { ask } from "../dialogs.js";
import { fill, h, options } from "../dom.js";
import { keyButton } from "../keys.js";
import { SEXES, badge, dateBounds, nameOf, standingWords, verdictBadge, whenTaken } from "../words.js";

const FIRST_ECG = "1901-01-01";
const TYPING_PAUSE_MS = 300;
const ORDER_NUMBERS = ["accession_number", "placer_order", "filler_order", "study_uid"];
const TIME_SOURCES = { sender: "", study: " (of the study)", print: " (as printed)", reviewer: "" };
const NOBODY = { issuer: "", name: { family: "", given: "" }, birth_date: null, sex: "" };

export function patientBanner(draft, watch) {
  const { patient, study, recorded_at, time_source, scanned_at } = draft.shown.identity;
  const { result, standing, confirmed_by, version, recording_id, document_id } = draft.stored;
  const isOut = result.status === "released" && !draft.isDirty;
  const particulars = {
    ID: patient.id && [patient.id, patient.issuer && ` (${patient.issuer})`],
    Born: patient.birth_date,
    Sex: patient.sex,
    Accession: study.accession_number,
    Taken: recorded_at && `${whenTaken(recorded_at)}${TIME_SOURCES[time_source]}`,
    Scanned: !recorded_at && whenTaken(scanned_at),
    File: watch.line.file_name,
    Document: h("a", { href: `/documents/${document_id}` }, document_id),
    Recording: recording_id,
    Version: version,
  };
  return [
    h(
      "div.row",
      h("h1", h("bdi", nameOf(patient) || (patient.id ? "No name" : "No patient"))),
      draft.isDirty ? badge("Edits not saved", "warn") : verdictBadge(result.status),
      isOut &&
        badge(
          confirmed_by ? `${standingWords(standing)}, confirmed by ${confirmed_by}` : standingWords(standing),
          "busy",
        ),
      [...draft.shown.result.findings.filter((finding) => finding.present), ...draft.shown.result.reasons].some(
        ({ urgent }) => urgent,
      ) && badge("Urgent", "urgent"),
      draft.mayMend && keyButton("button.slim", "Patient", "P", { onclick: () => setPatient(draft) }),
      draft.mayMend && keyButton("button.slim", "Order", "O", { onclick: () => setOrder(draft) }),
      draft.mayMend && keyButton("button.slim", "Date", "Q", { onclick: () => setTime(draft) }),
    ),
    h(
      "p.row.particulars",
      Object.entries(particulars).map(([name, value]) =>
        value ? h("span", h("span.muted", `${name} `), h("bdi", value)) : null,
      ),
      may("administer") && h("a", { href: `/operations/audit?recording_id=${recording_id}` }, "Audit"),
    ),
  ];
}

const detailsOf = ({ name, birth_date, sex, issuer }) => ({
  family: name.family,
  given: name.given,
  birth_date: birth_date ?? "",
  sex,
  issuer,
});

const inWords = (patient) =>
  [nameOf(patient) || "No name", patient.birth_date && `born ${patient.birth_date}`, patient.sex, patient.issuer]
    .filter(Boolean)
    .join(", ");

/** The details belong to the ID: another ID empties them, and brings those of whoever is known under it. */
export async function setPatient(draft) {
  await draft.read();
  const { patient } = draft.shown.identity;
  const notes = h("div.stack", { role: "status" });
  const field = (name) => notes.closest("form").elements[name];
  const typedId = () => field("id").value.trim();
  const typedInto = new Set();
  let source = patient; // whose details the other fields have
  let lookedUp = patient.id; // the ID that the notes are about
  let pause;

  function showDetails(of) {
    source = of;
    for (const [name, value] of Object.entries(detailsOf(of))) if (!typedInto.has(name)) field(name).value = value;
  }

  function onId() {
    lookedUp = null;
    fill(notes);
    showDetails(typedId() === patient.id || !patient.id ? patient : NOBODY);
    clearTimeout(pause);
    // A failure shows when the dialog is submitted, which looks the ID up again.
    pause = setTimeout(() => notes.isConnected && typedId() && lookUp(typedId()).catch(() => {}), TYPING_PAUSE_MS);
  }

  /** Resolves with whether the notes now say what the reviewer has to see before going on. */
  async function lookUp(id) {
    const { known, withdraws_from } = await post(`${draft.path}/patients`, { id });
    if (!notes.isConnected || id !== typedId()) return false;
    const take = (one) => h("button.slim", { type: "button", onclick: () => (typedInto.clear(), showDetails(one)) }, "Use");
    lookedUp = id;
    if (known.length === 1 && id !== patient.id) showDetails(known[0]);
    fill(
      notes,
      known.map((one) => h("p.note.row", h("span.grow", "Known under this ID: ", h("bdi", inWords(one))), take(one))),
      !known.length && h("p.muted", "Nobody else's ECG or record here has this ID."),
      withdraws_from && h("p.note.warn", withdrawalWords(draft, withdraws_from)),
    );
    return known.length > 0 && id !== patient.id;
  }

  const details = [
    { name: "family", label: "Family name" },
    { name: "given", label: "Given name" },
    { name: "birth_date", label: "Date of birth", type: "date", ...dateBounds },
    { name: "sex", label: "Sex", choices: SEXES },
    { name: "issuer", label: "Issuer of the ID" },
  ].map((each) => ({ ...each, value: detailsOf(patient)[each.name], half: true, oninput: () => typedInto.add(each.name) }));
  const answer = await ask({
    title: "Set the patient",
    text: notes,
    fields: [
      { name: "id", label: "Patient ID", value: patient.id, required: true, maxlength: 64, pattern: ".*\\S.*", oninput: onId },
      ...details,
    ],
    isStoppable: true,
    async action({ id }, { signal }) {
      clearTimeout(pause);
      const isNews = id !== lookedUp && (await lookUp(id));
      signal.throwIfAborted();
      if (isNews) throw new Error("Check that this is the right person, and apply again.");
    },
  });
  if (!answer) return;
  const { family, given, birth_date, ...rest } = answer;
  const isSameName = family === source.name.family && given === source.name.given;
  const name = isSameName ? source.name : { family, given }; // parts that the form does not show belong to the old name
  const unshown = source.id === answer.id ? { ...source, ...(birth_date && { partial_birth_date: "" }) } : {};
  draft.add({ kind: "patient", patient: { ...unshown, ...rest, name, birth_date: birth_date || null } });
}

export const withdrawalWords = (draft, patientId) => [
  `On release, version ${draft.stored.version_in_force} is withdrawn from the record of patient `,
  h("bdi", patientId),
  ".",
];

/** The server knows the orders of the patient that is saved. */
const isSamePatient = ({ shown, stored }) =>
  ["id", "issuer"].every((name) => shown.identity.patient[name] === stored.identity.patient[name]);

export const areOrdersOffered = (draft) => isSamePatient(draft) && !draft.edits.some(({ kind }) => kind === "order");

function orderWords({ ordered_at, context, accession_number, placer_order, filler_order }) {
  const { procedure, provider } = context ?? {};
  const number = accession_number || placer_order || filler_order;
  return [whenTaken(ordered_at), number, procedure?.text || procedure?.code, provider && nameOf(provider)].filter(Boolean).join(" · ");
}

export async function setOrder(draft) {
  await draft.read();
  const { study } = draft.shown.identity;
  const orders = isSamePatient(draft) ? await get(`${draft.path}/orders`) : [];

  function onchange({ target: { form, value } }) {
    for (const name of ORDER_NUMBERS) form.elements[name].value = orders[value]?.[name] ?? "";
  }

  const choices = [["", "None of them"], ...orders.map((order, place) => [place, orderWords(order)])];
  const answer = await ask({
    title: "Set the order",
    text: orders.length > 0 && h("label.field", "The patient's open orders", h("select", { name: "open_order", onchange }, options(choices))),
    fields: [
      { name: "accession_number", label: "Accession number", value: study.accession_number },
      { name: "placer_order", label: "Placer order number", value: study.placer_order, half: true },
      { name: "filler_order", label: "Filler order number", value: study.filler_order, half: true },
      { name: "study_uid", label: "Study Instance UID, to move it to another study", pattern: "\\d+(\\.\\d+)+" },
    ].map((field) => ({ ...field, maxlength: 64 })),
  });
  if (answer) draft.add(orderEdit(draft, answer));
}

/** An order is bound to the patient whom the reviewer has set, so that it never stays behind for another. */
export function orderEdit(draft, numbers) {
  const set = draft.edits.findLast(({ kind }) => kind === "patient");
  return { ...numbers, kind: "order", patient_id: set?.patient.id ?? null };
}

export async function setTime(draft) {
  await draft.read();
  const [day, time = ""] = whenTaken(draft.shown.identity.recorded_at).split(" ");
  const answer = await ask({
    title: "When was the ECG taken?",
    text: "As it stands on the paper. Leave both empty if it is not known.",
    fields: [
      { name: "day", label: "Date", value: day, type: "date", half: true, ...dateBounds, min: FIRST_ECG },
      { name: "time", label: "Time, if known", value: time, type: "time", half: true },
    ],
    action(typed) {
      if (typed.time && !typed.day) throw new Error("A time needs its date.");
    },
  });
  const isDisputed = draft.shown.reasons.some(({ code }) => code === "printed_time_differs");
  if (!answer || (answer.day === day && answer.time === time && !isDisputed)) return;
  draft.add({ kind: "time", recorded_at: answer.day ? `${answer.day}T${answer.time || "00:00"}:00` : null });
}
