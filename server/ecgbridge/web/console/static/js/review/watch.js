// Keeps an eye on the recording's document: its deliveries, and versions that others make.

import { get, poll } from "../api.js";

const POLL_MS = 5000;

/** Fires "change". */
export class Watch extends EventTarget {
  /** The document, as the worklist has it. */
  line;
  /** The patient's open orders, if the newest version shares a number with none. */
  orders = [];
  #draft;

  constructor(draft) {
    super();
    this.#draft = draft;
  }

  start() {
    return poll((how) => this.look(how), POLL_MS);
  }

  /** Null unless it was drawn for one. */
  get check() {
    return this.line.recordings.find(({ id }) => id === this.#draft.stored.recording_id)?.check;
  }

  get newestVersion() {
    const { recording_id, version } = this.#draft.stored;
    return Math.max(version, this.line.recordings.find(({ id }) => id === recording_id)?.version ?? 0);
  }

  async look(how) {
    const line = await get(`/api/documents/${this.#draft.stored.document_id}`, how);
    if (JSON.stringify(line) === JSON.stringify(this.line)) return;
    if (this.#draft.mayMend) this.orders = await get(`${this.#draft.path}/orders`, how);
    this.line = line;
    this.dispatchEvent(new Event("change"));
  }
}
