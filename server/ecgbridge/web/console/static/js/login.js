// The login page.

import { post } from "./api.js";
import { byId } from "./dom.js";

const WHY = new Map([
  ["idle", "You were logged out after a time without activity. Unsaved edits wait for you in this tab."],
  ["ended", "Your session has ended. Unsaved edits wait for you in this tab."],
  ["password", "Your password is changed. Log in with the new one."],
  ["spent", "That link has been used, or is too old."],
  ["provider", "That login failed, and the server's log says why. Try again, or use a local account."],
  ["interrupted", "That login took too long, or began in another browser or at another address. Try again."],
  ["no_role", "Your account has no role here, or is disabled. Ask an administrator."],
]);

const query = new URLSearchParams(location.search);
const form = document.querySelector("form");

function say(id, text) {
  byId(id).textContent = text ?? "";
  byId(id).hidden = !text;
}

/** Only a page of this server. */
function nextPage() {
  try {
    const url = new URL(query.get("next") ?? "/", location.origin);
    return url.origin === location.origin ? url.href : "/";
  } catch {
    return "/";
  }
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await post("/api/login", Object.fromEntries(new FormData(form)));
    location.replace(nextPage());
  } catch (error) {
    say("fault", error.message);
    form.elements.password.select();
  }
});
if (byId("provider")) byId("provider").search = new URLSearchParams({ next: new URL(nextPage(), location).pathname });
say("why", WHY.get(query.get("why") ?? query.get("link")));
