// Dialogs that ask or show something.

import { h, options } from "./dom.js";

const UNDER_WAY = "This is under way, and can no longer be cancelled.";
const MAY_BE_DONE = "It may have been done all the same, so look before you try again.";

/**
 * Resolves with the fields' values by name, or with null if it is cancelled.
 * Until the promise `ready` is fulfilled, it can only be cancelled.
 *
 * If `action(values, { signal, progress, commit })` throws, its message is shown and the dialog stays open, with all that was typed.
 * While the action runs, nothing closes the dialog, because a request that has left cannot be called back. For an action
 * that `isStoppable`, Cancel aborts `signal`, and the dialog closes when the action has ended.
 * `commit()` throws if it was cancelled, and else ends the time for that. `progress(text, share)` shows how far it is.
 */
export function ask({ title, text, fields = [], submit = "Apply", danger, wide, ready, isStoppable, action = () => {} }) {
  let answer = null;
  let running = null; // the AbortController of the action, while it runs
  const fault = h("p.note.bad", { role: "alert", hidden: true });
  const state = h("span.muted", { role: "status" });
  const bar = h("progress", { "aria-label": "Progress" });
  const busy = h("div.busy", { hidden: true }, state, bar);
  const inputs = h("fieldset.fields", fields.map(field));
  const button = h("button", { class: danger ? "danger" : "primary", autofocus: !fields.length }, submit);
  const cancel = h("button", { type: "button", onclick: onCancel }, "Cancel");
  const form = h(
    "form.stack",
    { autocomplete: "off", tabindex: ready && -1, onsubmit },
    h("h2", title),
    typeof text === "string" ? h("p", text) : text,
    fields.length > 0 && inputs,
    fault,
    busy,
    h("div.row.buttons", cancel, button),
  );
  const dialog = opened(title, form, () => running);
  dialog.classList.toggle("wide", Boolean(wide));
  dialog.addEventListener("cancel", (event) => running && (event.preventDefault(), onCancel()));
  form.querySelector("input")?.select();
  if (ready) {
    form.focus();
    button.disabled = true;
    ready.then(
      () => ((button.disabled = false), button.focus({ preventScroll: true })),
      (error) => showFault(error.message),
    );
  }

  function onCancel() {
    if (!running) dialog.close();
    else if (!cancel.disabled) running.abort();
  }

  function showFault(message) {
    fault.textContent = message;
    fault.hidden = false;
  }

  function progress(words, share) {
    state.textContent = words;
    if (share === undefined) bar.removeAttribute("value");
    else bar.value = share;
  }

  function commit() {
    running.signal.throwIfAborted();
    cancel.disabled = true;
    progress(UNDER_WAY);
  }

  function setRunning(controller) {
    running = controller;
    busy.hidden = !running;
    button.disabled = inputs.disabled = Boolean(running);
    cancel.disabled = Boolean(running) && !isStoppable;
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (running) return;
    const values = Object.fromEntries(fields.map(({ name }) => [name, valueOf(form.elements[name])]));
    const focused = document.activeElement;
    setRunning(new AbortController());
    const { signal } = running;
    fault.hidden = true;
    progress(isStoppable ? "" : UNDER_WAY);
    try {
      await action(values, { signal, progress, commit });
      answer = values;
    } catch (error) {
      showFault(error.mayBeDone ? `${error.message} ${MAY_BE_DONE}` : error.message);
      if (error.mayBeDone) cancel.textContent = "Close";
    }
    setRunning(null);
    if (answer || signal.aborted) dialog.close();
    else focused.focus();
  }

  return new Promise((resolve) => dialog.addEventListener("ended", () => resolve(answer)));
}

export function show(title, ...content) {
  const close = h("button.push", { onclick: () => dialog.close() }, "Close");
  const dialog = opened(title, h("div.stack", h("div.row", h("h2", title), close), content));
  dialog.classList.add("wide");
}

/** A browser closes a dialog at the second Escape whatever the page says, so one that `isBusy` opens again. */
function opened(title, content, isBusy = () => false) {
  const onkeydown = (event) => event.repeat && event.key === "Enter" && event.preventDefault(); // one press, one answer
  const onclose = () => {
    if (isBusy()) return dialog.showModal();
    dialog.remove();
    dialog.dispatchEvent(new Event("ended"));
  };
  const dialog = h("dialog", { "aria-label": title, onkeydown, onclose }, content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** What is left of the description becomes the input's attributes. `suggestions` are offered, `choices` enforced. */
function field({ label, value, half, choices, suggestions, ...attributes }) {
  if (attributes.type === "checkbox") return h("label.inline", h("input", { ...attributes, checked: value }), label);
  const list = suggestions && h("datalist", { id: `${attributes.name}-suggestions` }, options(suggestions));
  const control = choices
    ? h("select", attributes, options(choices, value))
    : h("input", { ...attributes, value, list: list?.id });
  return h("div", { class: half && "half" }, h("label.field", label, control), list);
}

function valueOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.type === "number") return control.value === "" ? null : Number(control.value);
  return control.type === "password" ? control.value : control.value.trim();
}
