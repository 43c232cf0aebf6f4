// Plays tests/stories through a driver. Their README has the steps.
import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { admin, newEvents, reset, standing, wait } from "./stage.js";

const FOLDER = new URL("../../stories/", import.meta.url);

function stories() {
  const files = readdirSync(FOLDER).filter((name) => name.endsWith(".txt"));
  const texts = files.flatMap((name) =>
    readFileSync(new URL(name, FOLDER), "utf8").split(/^# /m).slice(1),
  );
  return texts.map((text) => text.trim().split("\n"));
}

export class Lacking extends Error {}

class Play {
  people = new Map();

  constructor(driver) {
    this.driver = driver;
  }

  act(verb, ...rest) {
    if (!this.driver[verb]) throw new Lacking(verb);
    return this.driver[verb](...rest);
  }

  backstage = {
    wait,
    sent: async () => this.events.join(" ") || "nothing",
    "lose-reports": async () => this.driver.loseReports?.(),
    needs: async () => this.driver.isLate || this.act("lateness"),
    set: (name, setting) => admin("select gate.configure($1, $2)", name, setting),
    rule: (action, ...words) =>
      admin(
        "insert into gate.rules (name, condition, action) values ($1, $1, $2)",
        words.join(" "),
        action,
      ),
    sql: (...words) =>
      admin(words.join(" ").replace(/:(\w+)/g, (_, name) => `'${this.people.get(name).id}'`)),
    invite: async (...words) => {
      this.code = await admin(`select gate.create_invite(${words.join(" ")})`);
    },
    crowd: (size, ...words) => {
      const { email, ip, device } = this.details(words);
      const rows = Array.from({ length: Number(size) }, (_, number) => ({
        user_id: `crowd ${number}`,
        email: email.replace("@", `${number}x@`),
        verified_at: true,
        ip,
        signals: { device },
        user_metadata: { device },
        created_at: new Date(),
      }));
      return admin("select gate.import_history($1)", JSON.stringify(rows));
    },
    related: async (name) => {
      const rows = await admin(
        "select array(select to_jsonb(related) from gate.related_users($1) as related)",
        this.people.get(name).id,
      );
      const nameOf = (id) => [...this.people].find(([, person]) => person.id === id)?.[0];
      const shown = ({ user_id, link, is_proven }) =>
        `${nameOf(user_id)}:${link}${is_proven === false ? "?" : ""}`;
      return rows.map(shown).sort().join(" ") || "nobody";
    },
    vanish: async (name) => {
      await this.act("vanish", this.people.get(name));
      this.people.get(name).isGone = true;
    },
  };

  details(words) {
    const has = (mark) => words.includes(`+${mark}`);
    const given = (mark) => words.find((word) => word.startsWith(`+${mark}=`))?.split("=")[1];
    const misread = () =>
      this.code.replaceAll("-", " ").replace("1", "l").replaceAll("1", "I").replaceAll("0", "O");
    return {
      email: words.find((word) => word.includes("@")),
      subject: words.find((word) => /^\w+$/.test(word)),
      former: this.people.get(words[0]),
      code: has("misread") ? misread() : has("code") ? this.code : undefined,
      ip: given("ip"),
      device: given("device"),
      isUnverified: has("unverified"),
      isElsewhere: has("elsewhere"),
    };
  }

  async personal(name, verb, words, expected) {
    const person = this.people.get(name) ?? {};
    const details = this.details(words);
    if (verb === "is-told") {
      const user = await admin("select gate.get_user($1, include_anonymous => true)", person.id);
      const claims = await this.driver.claims(person);
      return (
        (this.driver.hasMessageClaim ? claims.restricted_message : user.public_message) ?? "nothing"
      );
    }
    if (verb === "claims") {
      const { granted, reason } = await this.act("claimBenefit", person, details.subject);
      return granted ? "granted" : reason;
    }
    const before = expected === "stopped" && (await standing(this.driver, person));
    const method =
      verb === "joins" ? "signsUp" : verb.replace(/-(.)/g, (_, letter) => letter.toUpperCase());
    const failure = verb === "is" ? undefined : await this.act(method, person, details);
    if (verb === "joins" && !failure) await this.act("verifies", person);
    if (verb === "succeeds" && !failure) details.former.isGone = true;
    if (person.id) this.people.set(name, person);
    person.isGone = verb === "leaves";
    if (person.isGone || !person.id) return failure;
    const after = await standing(this.driver, person);
    const isStopped = failure
      ? after === before
      : ["held", "banned"].includes(after) &&
        (this.driver.isLate || verb === "links" || before === "banned");
    return before && isStopped ? "stopped" : (failure ?? after);
  }

  async step(line) {
    const [action, expected] = line.split(" -> ");
    const [first, ...words] = action.split(" ");
    const result = await (this.backstage[first]?.(...words) ??
      this.personal(first, words[0], words.slice(1), expected));
    if (expected) assert.equal(String(result), expected);
    else assert.ok(!["refused", "taken"].includes(result), result);
    for (const person of this.people.values())
      if (!person.isGone) await standing(this.driver, person);
    this.events = await newEvents();
  }
}

/** Returns how many failed. */
export async function playAll(driver) {
  let failures = 0;
  for (const [title, ...lines] of stories()) {
    await reset(driver);
    const play = new Play(driver);
    let at;
    try {
      for (at of lines) await play.step(at);
      console.log(`ok: ${title}`);
    } catch (error) {
      if (error instanceof Lacking) console.log(`skipped, for want of "${at}": ${title}`);
      else
        console.log(
          `FAILED ${++failures}: ${title}\n  ${at}\n  ${error.message.replaceAll("\n", " ")}`,
        );
    }
  }
  return failures;
}
