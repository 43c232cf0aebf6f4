// Supabase Auth as the statements and events that it makes, on each route.
import { randomUUID } from "node:crypto";
import { connect, init, MINIMAL_SCHEMA, makeProject, signed } from "../supabase_routes.js";
import { database, startHookServer, value } from "../support.js";
import { claimingAs, connectAs } from "./stage.js";

export async function selfHosted() {
  await database.query(
    `${MINIMAL_SCHEMA}; create role service_role; select gate.attach_supabase()`,
  );
  const sql = await connectAs("supabase_auth_admin");
  const functions = {
    "before-user-created": "evaluate_signup",
    "customize-access-token": "custom_access_token",
  };
  const hook = (name, event) =>
    functions[name] && sql(`select gate.hook_${functions[name]}($1)`, event);
  const vanish = ({ id }) =>
    database.query(
      `set local session_replication_role = replica; delete from auth.users where id = '${id}'`,
    );
  return {
    ...server(sql, hook, async () => {}),
    vanish,
    claimBenefit: await claimingAs("service_role"),
  };
}

export async function followed() {
  const project = await makeProject();
  const { environment, secret, settle } = connect(project);
  const gate = await startHookServer(environment);
  const sql = await connectAs("supabase_auth_admin", { database: "hosted" });
  async function deliver() {
    await sql(
      "insert into auth.sessions (user_id) select id from auth.users except select user_id from auth.sessions",
    );
    await settle();
  }
  async function hook(name, event) {
    if (name === "before-user-created")
      return (await fetch(`${gate.url}/hook`, signed(secret, name, event))).json();
    if (name === "customize-access-token")
      return sql("select signup_gate.custom_access_token($1)", event);
  }
  const driver = server(sql, hook, deliver);
  const vanish = ({ id }) =>
    project.query(
      `set local session_replication_role = replica; delete from auth.users where id = '${id}'`,
    );
  const isForgotten = (person) => driver.isForgotten(person).then(settle);
  const claims = (person) => settle().then(() => driver.claims(person));
  return {
    ...driver,
    isLate: true,
    vanish,
    isForgotten,
    claims,
    claimBenefit: await claimingAs("gate_auth"),
  };
}

/** With `reportsFirst`, a change's reports arrive before its token. */
export async function hosted(reportsFirst) {
  const { secret, projectSql } = init();
  await value("create database hosted");
  const project = await connectAs("postgres", { database: "hosted" });
  await project.client.query(MINIMAL_SCHEMA + projectSql);
  const [sql, gate] = [
    await connectAs("supabase_auth_admin", { database: "hosted" }),
    await connectAs("gate_auth"),
  ];
  const post = (body, headers) =>
    gate("select response from gate.hook_http($1, $2) where status = 200", body, headers);

  async function hook(name, event) {
    const time = await sql("select to_json(clock_timestamp())");
    const { body, headers } = signed(secret, name, event, time);
    return post(body, headers);
  }

  let areLost = false;
  async function deliver() {
    const { rows } = await project.client.query(
      "delete from net.queue returning body::text, headers",
    );
    // pg_net keeps no order.
    for (const { body, headers } of areLost ? [] : rows.reverse()) await post(body, headers);
    areLost = false;
  }
  const driver = server(sql, hook, deliver, reportsFirst);
  async function loseReports() {
    areLost = true;
  }
  return {
    ...driver,
    isLate: true,
    claimBenefit: await claimingAs("gate_auth"),
    loseReports,
    vanish: (person) => loseReports().then(() => driver.leaves(person)),
  };
}

function server(sql, hook, deliver, reportsFirst = true) {
  const rowOf = ({ id }) =>
    sql(
      `select to_jsonb(users) || jsonb_build_object('email', coalesce(email, ''), 'phone', coalesce(phone, ''), 'app_metadata', raw_app_meta_data,
         'user_metadata', raw_user_meta_data, 'identities', array(
           select jsonb_build_object('provider', provider, 'id', provider_id) from auth.identities where user_id = id))
       from auth.users where id = $1`,
      id,
    );
  const isTaken = (email) => sql("select exists (select from auth.users where email = $1)", email);

  async function token(person, method = "token_refresh") {
    const { email, phone, is_anonymous, app_metadata, user_metadata, banned_until } =
      await rowOf(person);
    if (Date.parse(banned_until) > Date.now()) return undefined;
    const claims = {
      sub: person.id,
      role: "authenticated",
      email,
      phone,
      is_anonymous,
      app_metadata,
      user_metadata,
    };
    return (
      await hook("customize-access-token", {
        user_id: person.id,
        authentication_method: method,
        claims,
      })
    ).claims;
  }

  /** In one transaction, which ends in a token of that method, if any. */
  async function change(person, statements, method) {
    const refusal = (error) => (error.code.startsWith("PT4") ? "refused" : Promise.reject(error));
    const whole = (text) =>
      text.includes("auth.") ? text : `update auth.users set ${text} where id = :id`;
    const script = statements.map(whole).join(";").replaceAll(":id", `'${person.id}'`);
    const failure = await sql.client.query(script).then(() => undefined, refusal);
    if (reportsFirst) await deliver();
    if (method && !failure) await token(person, method);
    await deliver();
    return failure;
  }

  const identity = (provider, subject) =>
    `insert into auth.identities (user_id, provider, provider_id) values (:id, '${provider}', '${subject}')`;
  const json = (object) => `'${JSON.stringify(object)}'`;

  async function ask({ email = "", provider, metadata = {}, ip }) {
    const user = {
      id: randomUUID(),
      email,
      is_anonymous: !provider,
      app_metadata: { provider },
      user_metadata: metadata,
    };
    return (
      await hook("before-user-created", {
        user: { ...user, identities: [] },
        metadata: { ip_address: ip },
      })
    ).error
      ? undefined
      : user.id;
  }

  async function create(person, account, statements = [], asks = true) {
    const { email, provider, metadata = {} } = account;
    if (email && (await isTaken(email))) return "taken";
    const id = asks ? await ask(account) : randomUUID();
    if (!id) return "refused";
    // An outside provider's user gets another id than the hook was told.
    person.id = metadata.sub ? randomUUID() : id;
    const values = [
      email ? `'${email}'` : "null",
      !provider,
      json({ provider, providers: provider && [provider] }),
      json(metadata),
    ];
    const insert = `insert into auth.users (id, email, is_anonymous, raw_app_meta_data, raw_user_meta_data) values (:id, ${values})`;
    await change(person, [
      insert,
      ...(provider ? [identity(provider, metadata.sub ?? person.id)] : []),
      ...statements,
    ]);
    await hook("after-user-created", { user: await rowOf(person) });
  }

  const byEmail = ({ email, code, ip, device }) => ({
    email,
    ip,
    provider: "email",
    metadata: { invite_code: code, device },
  });
  const CONFIRM = "email_confirmed_at = coalesce(email_confirmed_at, now())";
  const types = (person, { email, code }) =>
    change(person, [
      `raw_user_meta_data = raw_user_meta_data || ${json({ invite_code: code })}`,
      `email_change = '${email}'`,
    ]);
  return {
    hasMessageClaim: true,
    deviceKey: "userMetadata.device",
    reset: () =>
      sql.client.query("delete from auth.identities; delete from auth.users").then(deliver),
    claims: token,
    signsUp: (person, details) => create(person, byEmail(details)),
    fails: async (_, details) => void (await ask(byEmail(details))),
    visits: (person) => create(person, {}),
    async comesBy(person, { subject, email, isUnverified }) {
      const own = isUnverified && (await isTaken(email)) ? "" : email;
      return create(
        person,
        { email: own, provider: "github", metadata: { sub: subject, email } },
        isUnverified ? [] : [CONFIRM],
      );
    },
    connects: (person, { subject }) =>
      create(person, { provider: "web3", metadata: { sub: subject } }),
    links: (person, { subject }) =>
      change(
        person,
        [
          identity("github", subject),
          `raw_app_meta_data = raw_app_meta_data || '{"providers": ["email", "github"]}'`,
        ],
        "oauth",
      ),
    forges: (person, { subject }) =>
      change(person, [`raw_user_meta_data = ${json({ sub: subject })}`]),
    verifies: (person) => change(person, [CONFIRM], "email/signup"),
    types,
    async moves(person, details) {
      await types(person, details);
      const statements = [
        "is_anonymous = false",
        `email = '${details.email}', email_change = ''`,
        CONFIRM,
      ];
      return change(person, statements, details.isElsewhere ? undefined : "email_change");
    },
    adds: (person, { subject }) =>
      change(person, [`phone = '${subject}', phone_confirmed_at = now()`], "phone_change"),
    removes: (person) => change(person, ["phone = null, phone_confirmed_at = null"]),
    drops: (person) => change(person, ["email = null"]),
    leaves: (person) =>
      change(person, [
        "delete from auth.identities where user_id = :id",
        "delete from auth.users where id = :id",
      ]),
    isForgotten: async ({ id }) => void (await value("select gate.delete_user($1)", id)),
    isInvited: (person, details) => create(person, byEmail(details), ["invited_at = now()"]),
    isMade: (person, details) => create(person, byEmail(details), [CONFIRM], false),
    isSuspended: (person) => change(person, ["banned_until = '2999-01-01'"]),
    isReleased: (person) => change(person, ["banned_until = null"]),
  };
}
