// What every page has around it: the top bar, the logout after idle time, urgent ECGs, and the telling of faults.

import { ApiError, connection, followLogin, get, post, session } from "./api.js";
import { ask } from "./dialogs.js";
import { byId, filler, h } from "./dom.js";
import { bind, showKeys } from "./keys.js";
import { clearWarnings, tellLater, tellWhatWasLeft, warn } from "./notices.js";
import { when } from "./words.js";

const IDLE_MS = session.logout_after_idle_s * 1000;
const URGENT_POLL_MS = 10000;
const LOOK_MS = 1000;
const SIGNS_OF_LIFE_PER_IDLE_TIME = 4;

let toldServerAt = Date.now();
let isLeaving = false;

/** It takes the patient off the screen first, whether or not the server can be reached. */
async function leave(why, lastRequest = () => {}) {
  if (isLeaving) return; // a request that was under way has met the logout
  isLeaving = true;
  connection.dispatchEvent(new Event("leaving"));
  document.body.hidden = true;
  for (const key of Object.keys(sessionStorage)) if (key.startsWith("search:")) sessionStorage.removeItem(key);
  await lastRequest();
  location.assign(`/login?${new URLSearchParams(why ? { why, next: location.pathname } : {})}`);
}

/** The page was made for one user, and the browser's cookie is now another's. */
function becomeOtherUser() {
  if (isLeaving) return;
  isLeaving = true;
  connection.dispatchEvent(new Event("leaving"));
  document.body.hidden = true;
  tellLater("Somebody else has logged in, in another tab. This tab is now theirs too.");
  location.assign("/");
}

async function logOut() {
  const hasDrafts = Object.keys(sessionStorage).some((key) => key.startsWith(`draft:${session.name}:`));
  const warning = {
    title: "Log out?",
    text: "Edits that are not saved will be lost.",
    submit: "Log out",
    danger: true,
  };
  if (hasDrafts && !(await ask(warning))) return;
  isLeaving = true;
  await post("/api/logout").finally(() => (isLeaving = false));
  sessionStorage.clear();
  leave();
}

/** All of the browser's tabs share one clock. Zooming asks nothing of the server, so it is told now and then. */
function noteActivity() {
  localStorage.activeAt = Date.now();
  if (Date.now() - toldServerAt < IDLE_MS / SIGNS_OF_LIFE_PER_IDLE_TIME) return;
  toldServerAt = Date.now();
  get("/api/session").catch(() => {});
}

const idleWatch = setInterval(() => {
  if (Date.now() - localStorage.activeAt < IDLE_MS) return;
  clearInterval(idleWatch);
  leave("idle", () => post("/api/logout").catch(() => {}));
}, LOOK_MS);

const title = document.title;
const showUrgent = filler(byId("urgent"), ({ count, oldest_at, recording_id }) => {
  document.title = count ? `(${count} urgent) ${title}` : title;
  byId("urgent").hidden = !count;
  const more = ` ${count > 1 ? "ECGs are held. Open the oldest" : "ECG is held. Open it"}: it came at ${when(oldest_at)}.`;
  return count > 0 && h("a", { href: recording_id ? `/review/${recording_id}` : "/" }, `${count} possibly urgent`, h("span", more));
});

/** Also while the tab is out of sight, since its title is then all that shows. */
async function lookForUrgent() {
  try {
    if (!isLeaving) showUrgent(await get("/api/worklist/urgent", { background: true }));
  } catch {
    // The page's own requests tell what is wrong.
  }
}

function switchTheme() {
  const root = document.documentElement.dataset;
  const isDark = root.theme ? root.theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  root.theme = localStorage.theme = isDark ? "light" : "dark";
}

async function changePassword() {
  const secret = { type: "password", required: true, autocomplete: "new-password" };
  const changed = await ask({
    title: "Change your password",
    fields: [
      { ...secret, name: "password", label: "Present password", autocomplete: "current-password" },
      { ...secret, name: "new_password", label: "New password" },
      { ...secret, name: "again", label: "New password, again" },
    ],
    submit: "Change",
    action({ again, ...change }) {
      if (again !== change.new_password) throw new Error("The two new passwords differ.");
      return post("/api/session/password", change);
    },
  });
  if (changed) leave("password");
}

addEventListener("unhandledrejection", (event) => {
  if (!(event.reason instanceof ApiError)) return warn(`The console has a fault (${event.reason}). Load the page again.`);
  event.preventDefault();
  warn(event.reason.message, event.reason.status ? undefined : "connection");
});
addEventListener("storage", ({ key }) => key === "login" && followLogin({ background: true }).catch(() => {}));
for (const name of ["pointerdown", "keydown", "wheel"])
  addEventListener(name, noteActivity, { capture: true, passive: true });
connection.addEventListener("loggedout", () => leave("ended"));
connection.addEventListener("otheruser", becomeOtherUser);
connection.addEventListener("reachable", () => ((byId("offline").hidden = true), clearWarnings("connection")));
connection.addEventListener("unreachable", () => (byId("offline").hidden = false));
byId("menu").onclick = ({ currentTarget: menu }) => (menu.ariaExpanded = menu.ariaExpanded !== "true");
byId("keys").onclick = showKeys;
byId("theme").onclick = switchTheme;
byId("password").onclick = changePassword;
byId("logout").onclick = logOut;
bind("?", "This list", showKeys);
bind("Q", "The worklist", () => location.assign("/"));
localStorage.login = session.csrf_token?.slice(0, 8); // tells the other tabs of a new login, and is too short to be of use
noteActivity();
tellWhatWasLeft();
lookForUrgent();
setInterval(lookForUrgent, URGENT_POLL_MS);
connection.addEventListener("released", lookForUrgent);
