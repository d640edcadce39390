// Files that are dropped on the worklist, or chosen.

import { get, request, session } from "../api.js";
import { ask } from "../dialogs.js";
import { byId } from "../dom.js";
import { bind } from "../keys.js";
import { tell, warn } from "../notices.js";
import { SEXES, VERDICTS, counted, dateBounds, sizeOf, when } from "../words.js";

const MOST_NAMED = 3; // files in one sentence
const FIELDS = [
  { name: "patient_id", label: "Patient ID", maxlength: 64 },
  { name: "accession_number", label: "Accession number", maxlength: 64 },
  { name: "family_name", label: "Family name", maxlength: 64 },
  { name: "given_name", label: "Given name", maxlength: 64 },
  { name: "birth_date", label: "Date of birth", type: "date", ...dateBounds },
  { name: "sex", label: "Sex", choices: SEXES },
  { name: "day", label: "ECG taken on", type: "date", ...dateBounds },
  { name: "time", label: "Time, if it is known", type: "time" },
].map((field) => ({ ...field, half: true }));

const beingRead = new Map(); // file names by document, until each has a verdict

export function acceptFiles(onSent) {
  const chooser = byId("files");
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  byId("upload").onclick = () => chooser.click();
  bind("U", "Digitize files", () => chooser.click());
  chooser.onchange = () => {
    digitize([...chooser.files], onSent);
    chooser.value = "";
  };
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    byId("dropzone").hidden = false;
  });
  addEventListener("dragleave", (event) => event.relatedTarget || (byId("dropzone").hidden = true));
  addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    byId("dropzone").hidden = true;
    digitize([...event.dataTransfer.files], onSent);
  });
}

/** A file's row may be far down the list, so one that gives no new ECG gets a message. */
export async function followUploads(how) {
  for (const [id, name] of beingRead) {
    const { status, cause, duplicate_of } = await get(`/api/documents/${id}`, how);
    if (VERDICTS[status] === "busy") return;
    if (!beingRead.delete(id)) continue;
    if (VERDICTS[status] === "bad") warn(`${name} could not be read. ${cause}`);
    if (status === "ignored") warn(`${name} is not read. ${cause}`);
    if (status === "duplicate") warn(`${name} shows the same as document ${duplicate_of}, and is not read again.`);
  }
}

async function digitize(all, onSent) {
  const files = all.filter((file) => file.size <= session.max_file_bytes);
  for (const file of all.filter((each) => !files.includes(each)))
    warn(`${file.name} is too large: ${sizeOf(file.size)}, and the limit is ${sizeOf(session.max_file_bytes)}.`);
  if (!files.length) return;
  const count = files.length;
  const taken = [];
  const whose = count > 1 ? "The patient and the date hold for all of them. " : "";
  let isCancelled = true;
  let cutOff = null; // the file that was on its way when the upload ended

  // A lost connection leaves the dialog open, with the files that are still to go.
  async function action({ day, time, ...patient }, { signal, progress }) {
    if (time && !day) throw new Error("Give the ECG's day as well as its time.");
    const fields = { ...patient, recorded_at: `${day} ${time}`.trim() };
    for (; files.length && !signal.aborted; files.shift()) {
      const done = count - files.length;
      const place = count > 1 ? `${files[0].name} (${done + 1} of ${count})` : files[0].name;
      const onProgress = (share) =>
        progress(share < 1 ? `Sending ${place}` : `${place} has left, and cannot be called back.`, (done + share) / count);
      onProgress(0);
      const id = await send(files[0], fields, { signal, onProgress }).catch((error) => {
        if (error.name === "AbortError" || error.mayBeDone) cutOff = files[0];
        throw error;
      });
      cutOff = null;
      if (id) taken.push(files[0].name);
      if (id) beingRead.set(id, files[0].name);
    }
    isCancelled = signal.aborted;
  }

  await ask({
    title: `Digitize ${count > 1 ? counted(count, "file") : files[0].name}`,
    text: `${whose}Without a patient ID, a page is held until you set one.`,
    fields: FIELDS,
    submit: "Digitize",
    isStoppable: true,
    action,
  });
  const read = `${listed(taken)} ${taken.length > 1 ? "are" : "is"} being read.`;
  if (isCancelled && (cutOff || files.length < count)) {
    const unsent = files.filter((file) => file !== cutOff).map(({ name }) => name);
    const sentences = [
      taken.length > 0 && `It was too late for some: ${read} Open each to correct or reject it.`,
      cutOff && `${cutOff.name} was not finished; if the list shows it, it did arrive.`,
      unsent.length > 0 && `Not sent: ${listed(unsent)}.`,
    ];
    warn(["The upload was stopped.", ...sentences].filter(Boolean).join(" "));
  } else if (taken.length) tell(read);
  await onSent();
}

/** Resolves with the document's ID, if that is new. */
async function send(file, fields, upload) {
  if (!file.size) return void warn(`${file.name} was not taken. The file is empty.`);
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) if (value) form.append(name, value);
  form.append("file", file);
  let answer;
  try {
    answer = await request("POST", "/api/documents", form, { upload });
  } catch (error) {
    if (error.name === "AbortError" || error.isPassing || error.fields.length) throw error;
    return void warn(`${file.name} was not taken. ${error.message}`);
  }
  const [{ document_id }] = JSON.parse(await answer.content.text()).files;
  if (!document_id) return void warn(`${file.name} is a result of ecgbridge's own, and is not read.`);
  if (!answer.headers.get("X-Repeated-Documents")) return document_id;
  const { received_at, status } = await get(`/api/documents/${document_id}`);
  const first = `${file.name} came before, at ${when(received_at)}: it is document ${document_id} (${status}).`;
  warn(`${first} It is not read again, and nothing of it is changed.`);
}

function listed(names) {
  const more = names.length - MOST_NAMED;
  return names.slice(0, MOST_NAMED).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
