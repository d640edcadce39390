// A table of deliveries, and for each what was sent and what the peer answered.

import { download, get, may, post, request } from "./api.js";
import { show } from "./dialogs.js";
import { facts, h, table } from "./dom.js";
import { tell } from "./notices.js";
import { badge, spelt, when } from "./words.js";

const TONES = { delivered: "good", pending: "busy", failed: "bad" };
const ITEMS = {
  waveform: "DICOM waveform",
  sr: "DICOM structured report",
  pdf: "PDF report",
  rejection: "DICOM rejection note",
  commitment: "Storage commitment",
  oru: "HL7 ORU",
  mdm: "HL7 MDM",
  bundle: "FHIR bundle",
};
const TEXT_ITEMS = ["oru", "mdm", "bundle"];
const LONGEST_VALUE = 200; // characters; longer ones are embedded files

const itemOf = (delivery) => ITEMS[delivery.item] ?? spelt(delivery.item);

/** `more` are columns to put first. */
export function deliveryTable(deliveries, whenEmpty, more = {}) {
  const columns = {
    ...more,
    Version: (delivery) => delivery.version,
    To: (delivery) => delivery.destination,
    What: itemOf,
    State: (delivery) => badge(spelt(delivery.status), TONES[delivery.status]),
    When: (delivery) => h("span.nowrap", when(delivery.finished_at ?? delivery.created_at)),
    Outcome: (delivery) => (delivery.awaits ? `Waits for the ${delivery.awaits}` : delivery.outcome),
    Actions: (delivery) =>
      h(
        "div.row",
        h("button.slim", { onclick: () => showDelivery(delivery) }, "Details"),
        delivery.status === "failed" &&
          may("administer") &&
          h("button.slim", { onclick: () => retry(delivery) }, "Retry"),
      ),
  };
  return table(deliveries, columns, whenEmpty);
}

/** Fires "retried". */
export const retries = new EventTarget();

async function retry({ id, destination }) {
  const { retried } = await post(`/api/deliveries/${id}/retry`);
  retries.dispatchEvent(new Event("retried"));
  if (retried) return tell(`It will be sent again${await onceResumed(destination)}.`);
  const { status } = await get(`/api/deliveries/${id}`);
  tell(`Nothing is sent: ${status === "superseded" ? "a newer version has taken its place" : `it is ${status} by now`}.`);
}

export async function onceResumed(name) {
  const isPaused = (await get("/api/destinations")).some((each) => each.name === name && each.is_paused);
  return isPaused ? `, once ${name} is resumed` : "";
}

async function showDelivery(delivery) {
  const path = `/api/deliveries/${delivery.id}`;
  const isReadable = delivery.sha256 && TEXT_ITEMS.includes(delivery.item);
  const [attempts, sent] = await Promise.all([get(`${path}/attempts`), isReadable && request("GET", `${path}/sent`)]);
  const columns = {
    When: (attempt) => h("span.nowrap", when(attempt.last_at)),
    "#Times": (attempt) => attempt.times,
    Outcome: (attempt) => attempt.outcome,
    "The peer's answer": (attempt) =>
      (attempt.answer ?? attempt.peer_words) && asText(attempt.answer ?? attempt.peer_words),
  };
  show(
    `${itemOf(delivery)} to ${delivery.destination}`,
    facts({
      Reference: delivery.reference,
      "Next attempt": delivery.status === "pending" && when(delivery.next_attempt_at),
    }),
    table(attempts, columns, "There has been no attempt yet."),
    delivery.sha256 && h("div", h("button", { onclick: () => download(`${path}/sent`) }, "Download what was sent")),
    sent && asText(await sent.content.text()),
  );
}

function asText(message) {
  const embedded = new RegExp(`[A-Za-z0-9+/=]{${LONGEST_VALUE},}`, "g");
  return h(
    "pre",
    message.replace(/\r\n?/g, "\n").replace(embedded, (value) => `[${value.length} characters]`),
  );
}
