// Operations: each section is a function that fills the page. That of the plugins and profiles is here.

import { get } from "../api.js";
import { byId, card, fill, h, table } from "../dom.js";
import { badge } from "../words.js";
import { tokens, users } from "./accounts.js";
import { audit, troubles } from "./lists.js";
import { overview } from "./overview.js";
import { report } from "./report.js";
import { shadow } from "./shadow.js";

const PROFILE_COLUMNS = {
  Profile: (profile) => [h("strong", profile.name), " ", profile.is_in_use && badge("In use", "good")],
  Description: (profile) => profile.description,
  "Plugins by stage": (profile) =>
    Object.entries(profile.plugins)
      .filter(([, names]) => names.length)
      .map(([stage, names]) => [h("span.muted", `${stage} `), `${names.join(", ")}. `]),
};
const PLUGIN_COLUMNS = {
  Plugin: (plugin) => h("strong.nowrap", plugin.name),
  Stages: (plugin) => plugin.stages.join(", "),
  From: (plugin) => h("span.nowrap", `${plugin.distribution} ${plugin.version}`),
  Summary: (plugin) => plugin.summary,
};

async function plugins(content) {
  fill(content, h("p.empty", "Asking a worker…"));
  const { plugins: installed, profiles, faults } = await get("/api/plugins");
  fill(
    content,
    faults.map((fault) => h("p.note.bad", fault)),
    card("Profiles", table(profiles, PROFILE_COLUMNS, "No profile is installed.")),
    card("Plugins", table(installed, PLUGIN_COLUMNS, "No plugin is installed.")),
  );
}

const SECTIONS = { overview, troubles, report, plugins, shadow, users, tokens, audit };
SECTIONS[document.querySelector("main").dataset.section](byId("content"));
