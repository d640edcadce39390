// A recording with the reviewer's edits: the list, its undo, its preview, and its keeping in the tab until it is saved.

import { get, post, session } from "../api.js";
import { clearWarnings, warn } from "../notices.js";

const RETRY_MS = 3000;
const KEPT_PREVIEWS = 8; // so that undo and redo need no reading

const keyOf = (edits) => edits.map(({ id }) => id).join();
const editsOf = (view) => view.edits.map((signed) => signed.edit);
const newId = () => crypto.getRandomValues(new Uint32Array(1))[0].toString(36);
const withId = (edit) => ({ ...edit, id: edit.id ?? newId() });

/** Fires "change" for every change, and "reading" when `shown` is another. */
export class Draft extends EventTarget {
  /** The version that the edits build on. Only `adopt` changes it, so no newer one is ever overwritten unseen. */
  stored;
  /** The reading on the screen, and the edits that it was made with. */
  shown;
  #shownKey;
  edits = [];
  /** "settled", "reading", "offline" or "refused". */
  state = "settled";
  refusal = "";
  #past = [];
  #future = [];
  #previews = new Map();
  #isReading = false;
  #newest = null; // the last step, if it added edits: {list, added}

  constructor(stored, mayMend) {
    super();
    this.path = `/api/recordings/${stored.recording_id}`;
    this.mayMend = mayMend;
    this.#take(stored);
  }

  /** Takes up the edits that this tab has kept, on the version that they were made on. */
  static async open(recordingId, { version, mayMend }) {
    const kept = mayMend && JSON.parse(sessionStorage.getItem(storageKey(recordingId)));
    const number = kept ? kept.version : version;
    const draft = new Draft(await get(`/api/recordings/${recordingId}${number ? `?version=${number}` : ""}`), mayMend);
    if (kept) draft.set(kept.edits.map(withId));
    return draft;
  }

  get isDirty() {
    return keyOf(this.edits) !== keyOf(editsOf(this.stored));
  }

  get canUndo() {
    return this.#past.length > 0;
  }

  get canRedo() {
    return this.#future.length > 0;
  }

  on(type, listener) {
    this.addEventListener(type, listener);
    listener();
  }

  /** What the server says has become of an edit. Undefined until it has been read. */
  outcomeOf({ id }) {
    return this.shown.outcomes[id];
  }

  get voidEdits() {
    return this.edits.filter((edit) => this.outcomeOf(edit)?.state === "void");
  }

  add(...edits) {
    this.replace(null, ...edits);
  }

  /** Takes one edit back and adds others, in one step. */
  replace(old, ...edits) {
    const added = edits.map((edit) => ({ ...edit, id: newId() }));
    const list = [...this.edits.filter(({ id }) => id !== old?.id), ...added];
    this.#newest = added.length ? { list, added } : null;
    this.set(list);
  }

  set(edits) {
    this.#past.push(this.edits);
    this.#future = [];
    this.#moveTo(edits);
  }

  undo() {
    if (!this.canUndo) return;
    this.#future.push(this.edits);
    this.#moveTo(this.#past.pop());
  }

  redo() {
    if (!this.canRedo) return;
    this.#past.push(this.edits);
    this.#moveTo(this.#future.pop());
  }

  /** Resolves when no preview is under way. */
  async read() {
    while (this.state === "reading")
      await new Promise((resolve) => this.addEventListener("change", resolve, { once: true }));
  }

  /** Edits that are made meanwhile stay, as unsaved ones. */
  async save() {
    const sent = this.edits;
    const { number } = await post(`${this.path}/edits`, { version: this.stored.version, edits: sent });
    const saved = await get(`${this.path}?version=${number}`);
    const later = this.edits;
    this.#take(saved);
    this.#moveTo(later === sent ? this.edits : later);
  }

  /** The server's merge of these edits with the newest version, under the choices that were made for its conflicts. */
  merge(choices = {}) {
    return post(`${this.path}/merge`, { version: this.stored.version, edits: this.edits, choices });
  }

  /** Goes on from another version, with its own edits or with those of a merge. */
  async adopt(version, edits) {
    this.#take(await get(`${this.path}?version=${version}`));
    this.#past = [];
    this.#future = [];
    this.#moveTo(edits ?? this.edits);
  }

  /** For a recording that is decided without them. */
  forgetEdits() {
    this.#moveTo(editsOf(this.stored));
  }

  #take(stored) {
    this.stored = stored;
    this.edits = editsOf(stored);
    this.#previews.clear();
    this.#show(stored, keyOf(this.edits));
  }

  #moveTo(edits) {
    this.edits = edits;
    const key = storageKey(this.stored.recording_id);
    if (this.isDirty) sessionStorage.setItem(key, JSON.stringify({ version: this.stored.version, edits }));
    else if (this.mayMend) sessionStorage.removeItem(key);
    this.#catchUp();
    this.dispatchEvent(new Event("change"));
  }

  /** One preview at a time, always of the newest list. */
  async #catchUp() {
    if (this.#isReading) return;
    this.#isReading = true;
    let state = "settled";
    while (this.#shownKey !== keyOf(this.edits)) {
      const [edits, key] = [this.edits, keyOf(this.edits)];
      try {
        const view = this.isDirty ? (this.#previews.get(key) ?? (await this.#preview(edits))) : this.stored;
        if (this.#takeBackIfVoid(edits, view)) continue;
        this.#show(view, key);
        clearWarnings();
      } catch (error) {
        if (error.isPassing) {
          this.#become("offline");
          await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
        } else if (edits === this.edits && !(error.status === 422 && this.#takeBack(edits, error.message))) {
          [state, this.refusal] = ["refused", error.message];
          break;
        }
      }
    }
    this.#isReading = false;
    this.#become(state);
  }

  async #preview(edits) {
    if (this.state !== "offline") this.#become("reading");
    const view = await post(`${this.path}/preview`, { edits });
    this.#previews.set(keyOf(edits), view);
    if (this.#previews.size > KEPT_PREVIEWS) this.#previews.delete(this.#previews.keys().next().value);
    return view;
  }

  #takeBackIfVoid(edits, { outcomes }) {
    const refused = this.#newest?.added.map(({ id }) => outcomes[id]).find((outcome) => outcome?.state === "void");
    return refused && this.#takeBack(edits, refused.why);
  }

  /** The step that was just made is taken back if it does not fit. After further steps, the reviewer must say which. */
  #takeBack(edits, why) {
    if (edits !== this.edits || edits !== this.#newest?.list || keyOf(this.#past.at(-1) ?? []) !== this.#shownKey)
      return false;
    warn(`That was not done. ${why}`);
    this.#newest = null;
    this.#moveTo(this.#past.pop());
    return true;
  }

  #show(view, key) {
    this.shown = view;
    this.#shownKey = key;
    this.dispatchEvent(new Event("reading"));
  }

  #become(state) {
    this.state = state;
    this.dispatchEvent(new Event("change"));
  }
}

const storageKey = (recordingId) => `draft:${session.name}:${recordingId}`;
