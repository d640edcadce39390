// The people who may log in, and the tokens with which programs use the API.

import { call, get, post } from "../api.js";
import { ask, show } from "../dialogs.js";
import { fill, h, table } from "../dom.js";
import { badge, spelt, when } from "../words.js";

const USER_ROLES = [
  ["viewer", "Viewer: looks and downloads"],
  ["technician", "Technician: also uploads, mends and releases"],
  ["physician", "Physician: also confirms"],
  ["admin", "Admin: all but confirming, and Operations"],
];
const PASSWORD = { name: "password", type: "password", autocomplete: "new-password" };

const particulars = (user) => [
  { name: "full_name", label: "Full name, as reports show it", value: user.full_name, maxlength: 64 },
  { name: "role", label: "Role", choices: USER_ROLES, value: user.role },
];

const addUser = () =>
  ask({
    title: "Add a user",
    fields: [
      { name: "name", label: "Name to log in with", maxlength: 64, required: true },
      ...particulars({ role: "technician" }),
      { ...PASSWORD, label: "Password", required: true },
    ],
    submit: "Add",
    action: (user) => post("/api/users", user),
  });

const change = (user) =>
  ask({
    title: `Change ${user.name}`,
    text: user.subject && "The role, the name and the password are the provider's.",
    fields: [
      ...(user.subject ? [] : [...particulars(user), { ...PASSWORD, label: "New password, if it is to change" }]),
      { name: "is_active", label: "May log in", type: "checkbox", value: user.is_active },
    ],
    submit: "Change",
    action(values) {
      const changed = Object.entries(values).filter(([name, value]) => value !== (user[name] ?? ""));
      if (!changed.length) return;
      return call("PATCH", `/api/users/${encodeURIComponent(user.name)}`, Object.fromEntries(changed));
    },
  });

export async function users(content) {
  const thenShow = (asked) => asked.then(() => users(content));
  if (!(await get("/api/session")).permissions.includes("administer")) return location.assign("/"); // by one's own change
  const columns = {
    Name: (user) => h("strong", user.name),
    "Full name": (user) => user.full_name,
    Role: (user) => spelt(user.role),
    Account: (user) => (user.subject ? "The provider's" : "Local"),
    State: (user) => (user.is_active ? badge("Active", "good") : badge("Disabled")),
    Added: (user) => when(user.created_at),
    Actions: (user) =>
      h("button.slim", { "aria-label": `Change ${user.name}`, onclick: () => thenShow(change(user)) }, "Change"),
  };
  const heading = h(
    "div.row",
    h("h2", "Users"),
    h("button.push.primary", { onclick: () => thenShow(addUser()) }, "Add a user"),
  );
  fill(content, h("section.card", heading, table(await get("/api/users"), columns, "There is no user yet.")));
}

const TOKEN_ROLES = [
  ["sender", "Sender: only sends scans"],
  ["monitor", "Monitor: only reads metrics and health"],
  ["viewer", "Viewer: reads results"],
  ["technician", "Technician: also sends, mends and releases"],
  ["admin", "Admin: all but confirming"],
];

async function addToken() {
  let secret;
  const made = await ask({
    title: "Add a token",
    fields: [
      { name: "name", label: "Name of the program that will use it", maxlength: 64, required: true },
      { name: "role", label: "Role", choices: TOKEN_ROLES },
      { name: "days", label: "Days until it ends; empty for never", type: "number", min: 1, max: 36500 },
    ],
    submit: "Add",
    action: async (token) => (secret = (await post("/api/tokens", token)).token),
  });
  if (made) show(`The token ${made.name}`, h("p", "Copy it now. It is not shown again."), h("pre", secret));
}

const revoke = ({ id, name }) =>
  ask({
    title: `Revoke ${name}?`,
    text: "Whatever uses it is shut out at once. This cannot be undone.",
    submit: "Revoke",
    danger: true,
    action: () => call("DELETE", `/api/tokens/${encodeURIComponent(name)}?token_id=${id}`),
  });

const isValid = ({ revoked_at, expires_at }) => !revoked_at && !(expires_at && new Date(expires_at) < Date.now());
const state = (token) => (isValid(token) ? badge("Valid", "good") : badge(token.revoked_at ? "Revoked" : "Ended"));

export async function tokens(content) {
  const thenShow = (asked) => asked.then(() => tokens(content));
  const columns = {
    Name: (token) => h("strong", token.name),
    Role: (token) => spelt(token.role),
    State: state,
    Added: (token) => `${when(token.created_at)} by ${token.created_by}`,
    Ends: (token) => when(token.revoked_at ?? token.expires_at) || "Never",
    Actions: (token) =>
      isValid(token) &&
      h("button.slim", { "aria-label": `Revoke ${token.name}`, onclick: () => thenShow(revoke(token)) }, "Revoke"),
  };
  const heading = h(
    "div.row",
    h("h2", "Tokens"),
    h("button.push.primary", { onclick: () => thenShow(addToken()) }, "Add a token"),
  );
  const whenEmpty = "There is no token. Add one for each program that sends scans or reads results over HTTP.";
  fill(content, h("section.card", heading, table(await get("/api/tokens"), columns, whenEmpty)));
}
