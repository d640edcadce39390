// Where a document came from, its original, and reading it again.

import { download, get, may, post } from "./api.js";
import { ask } from "./dialogs.js";
import { card, facts, h } from "./dom.js";
import { tell } from "./notices.js";
import { sizeOf, when } from "./words.js";

const READABLE_AGAIN = ["released", "held", "rejected", "failed"];

export const documentLink = (id) => h("a", { href: `/documents/${id}` }, `Document ${id}`);

export function originCard(line) {
  const file = (name, label) => h("button", { onclick: () => download(`/api/documents/${line.id}/${name}`) }, label);
  return card(
    "What came",
    facts({
      File: line.file_name && h("bdi", line.file_name),
      Received: when(line.received_at),
      Sender: `${line.sender} (${line.door})`,
      "Sender's reference": line.sender_reference,
      Size: sizeOf(line.size_bytes),
      "SHA-256": h("code", line.sha256),
    }),
    h(
      "div.row",
      file("original", "Download the original"),
      line.envelope_sha256 && file("message", "Download its HL7 message"),
      may("mend") &&
        READABLE_AGAIN.includes(line.status) &&
        h("button", { onclick: () => readAgain(line) }, "Read again…"),
      may("administer") && h("a", { href: `/operations/audit?document_id=${line.id}` }, `The audit of document ${line.id}`),
    ),
  );
}

async function readAgain(line) {
  const { profiles } = await get("/api/plugins");
  let queued = [];
  const answer = await ask({
    title: "Read it again",
    text: "The machine makes a new version. If nobody has acted on this ECG and nothing is in doubt, it goes out at once.",
    fields: [
      { name: "profile", label: "Profile", choices: [["", "The usual one"], ...profiles.map(({ name }) => name)] },
    ],
    submit: "Read again",
    action: async ({ profile }) =>
      ({ queued } = await post(`/api/documents/${line.id}/reprocess`, { profile: profile || null })),
  });
  if (answer) tell(queued.length ? "It is in the queue." : "Nothing was queued: it is being read already.");
}
