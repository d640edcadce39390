// The page of one document: also of one that gave no ECG, or several.

import { get, poll } from "./api.js";
import { deliveryTable } from "./deliveries.js";
import { byId, card, facts, filler, h, table } from "./dom.js";
import { documentLink, originCard } from "./origin.js";
import { shadowCard } from "./shadow.js";
import { patientsOf, standingWords, verdictBadge, whenTaken } from "./words.js";

const POLL_MS = 4000;
const ECG_COLUMNS = {
  ECG: (recording) => h("a", { href: `/review/${recording.id}` }, `Open ECG ${recording.number}`),
  Patient: ({ patient_name, patient_id }) => [h("bdi", patient_name), h("div.muted.small", h("bdi", patient_id))],
  Verdict: (recording) => verdictBadge(recording.status),
  Standing: (recording) => recording.status === "released" && standingWords(recording.standing),
  Reasons: (recording) => recording.reasons.map((reason) => reason.message).join(" "),
};

const particulars = (line) => ({
  Patient: line.patient_name,
  "Patient ID": line.patient_id,
  Born: line.birth_date,
  "Accession number": line.accession_number,
  "ECG taken": whenTaken(line.recorded_at),
});

const show = filler(byId("content"), ({ line, runs }) => [
  card(
    "What became of it",
    facts({
      Verdict: verdictBadge(line.status),
      Cause: line.cause,
      "The same as": line.duplicate_of && documentLink(line.duplicate_of),
      ...(patientsOf(line).length > 1 ? { Patients: "Its ECGs belong to different patients." } : particulars(line)),
    }),
  ),
  line.recordings.length > 0 && card("Its ECGs", table(line.recordings, ECG_COLUMNS)),
  originCard(line),
  card("Deliveries", deliveryTable(line.deliveries, "Nothing has been sent.")),
  runs.map((run) => shadowCard(run, line)),
]);

const path = `/api/documents/${document.querySelector("main").dataset.document}`;
poll(async (how) => show({ line: await get(path, how), runs: await get(`${path}/shadow-runs`, how) }), POLL_MS);
