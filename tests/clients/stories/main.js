// Plays the stories on the route that the argument names, and then random lives where that is quick.
import { liveAtRandom } from "./model.js";
import { playAll } from "./player.js";

const real = async (route, isLate) =>
  (await import("./supabase_js.js")).through(
    (await import("../supabase_routes.js"))[route],
    isLate,
  );
const drivers = {
  sign_up: async () => (await import("./plain_sql.js")).direct(),
  register_user: async () => (await import("./plain_sql.js")).hooked(),
  "self-hosted tables": async () => (await import("./supabase_tables.js")).selfHosted(),
  "hosted tables, reports first": async () => (await import("./supabase_tables.js")).hosted(true),
  "hosted tables, tokens first": async () => (await import("./supabase_tables.js")).hosted(false),
  "real self-hosted": () => real("selfHosted", false),
  "real hosted": () => real("hosted", true),
};

const name = process.argv[2];
const driver = await drivers[name]();
const failures = await playAll(driver);
if (failures === 0 && !name.startsWith("real")) await liveAtRandom(driver);
process.exit(failures === 0 ? 0 : 1);
