// Nested groups of tests, to and from the tree of gate.build_condition.
import { byId, element } from "./requests.js";

/** @typedef {{name: string, type: string, description: string}} Variable */
/** @typedef {{field: string, key: string, op: string, text: string, isNegated: boolean, isNew?: boolean}} Test */
/** @typedef {{join: string, terms: (Test | Group)[], isNegated: boolean}} Group */

const place = byId("builder");
const LISTS = (place.dataset.lists ?? "").split(" ");
const COUNT = {
  name: "recentSignups",
  type: "count",
  description: "Earlier sign-ups that share a key.",
};
/** @type {Variable[]} */
const VARIABLES = [...JSON.parse(place.dataset.variables ?? "[]"), COUNT];
const COUNT_KEYS =
  "ip subnet emailDomain registrableDomain canonicalEmail similarEmail phone phonePrefix device all".split(
    " ",
  );

const EQUAL = { "==": "is", "!=": "is not" };
const ORDER = { ">=": "is at least", ">": "is over", "<=": "is at most", "<": "is under" };
const TEXT = {
  ...EQUAL,
  in: "is one of",
  inList: "is in the list",
  inCidr: "is in the network",
  contains: "contains",
  startsWith: "starts with",
  endsWith: "ends with",
  matches: "matches the pattern",
};
/** @type {Record<string, Record<string, string>>} */
const OPERATORS = {
  string: TEXT,
  bool: EQUAL,
  int: { ...ORDER, ...EQUAL },
  count: { ...ORDER, ...EQUAL },
  timestamp: { "<": "is before", ">": "is after" },
  duration: { "<": "is under", ">": "is over" },
  map: { ...TEXT, ...ORDER },
};
/** @type {Record<string, string>} */
const FIRST_VALUES = {
  bool: "true",
  int: "50",
  count: "3",
  duration: "24h",
  timestamp: "2030-01-01T00:00:00Z",
};

/** @type {(test: Test) => string} */
const typeOf = (test) => VARIABLES.find(({ name }) => name === test.field)?.type ?? "string";

/** @type {(field?: string) => Test} */
function newTest(field = "emailDomain") {
  const test = { field, key: "", op: "", text: "", isNegated: false, isNew: true };
  const type = typeOf(test);
  return {
    ...test,
    key: type === "count" ? "ip 1h" : "",
    op: Object.keys(OPERATORS[type])[0],
    text: FIRST_VALUES[type] ?? "",
  };
}

/** @type {() => Group} */
export const newGroup = () => ({ join: "all", terms: [newTest()], isNegated: false });

/** What is typed is JSON if it reads as that, unless the test is of text. @type {(test: Test) => unknown} */
function typedValue(test) {
  const isText =
    ["string", "timestamp", "duration"].includes(typeOf(test)) ||
    !(test.op in { ...EQUAL, ...ORDER, in: "" });
  /** @type {(text: string) => unknown} */
  const read = (text) => {
    try {
      return isText ? text : JSON.parse(text);
    } catch {
      return text;
    }
  };
  if (test.op !== "in") return read(test.text);
  if (/^\[.*\]$/.test(test.text)) {
    try {
      return JSON.parse(test.text);
    } catch {}
  }
  // An empty item would match everyone who has no such value. To mean that, write JSON: ["a", ""].
  const items = test.text.split(",").map((item) => item.trim());
  return items.filter(Boolean).map(read);
}

/** @type {(term: Test | Group) => object} */
export function toTree(term) {
  if (term.isNegated) return { not: toTree({ ...term, isNegated: false }) };
  if ("join" in term) return { [term.join]: term.terms.map(toTree) };
  const type = typeOf(term);
  const count = `recentSignups("${term.key.split(" ").join('", "')}")`;
  const field =
    type === "count" ? count : type === "map" ? `${term.field}.${term.key}` : term.field;
  return { field, op: term.op, value: typedValue(term) };
}

/** @type {(tree: any) => Test | Group} */
function termOf(tree) {
  if (tree.not) {
    const inner = termOf(tree.not);
    return { ...inner, isNegated: !inner.isNegated };
  }
  const join = ["all", "any"].find((key) => key in tree);
  if (join) return { join, terms: tree[join].map(termOf), isNegated: false };
  const field =
    VARIABLES.find(({ name }) => new RegExp(`^${name}($|[.(])`).test(tree.field))?.name ??
    tree.field;
  const rest = tree.field.slice(field.length + 1);
  const test = {
    field,
    key: field === COUNT.name ? rest.replace(/[",)]/g, "") : rest,
    op: tree.op,
    text: "",
    isNegated: false,
  };
  const plain = { ...test, text: [tree.value].flat().join(", ") };
  const exact = JSON.stringify(tree.value);
  return JSON.stringify(typedValue(plain)) === exact ? plain : { ...test, text: exact };
}

/** @type {(tree: object) => Group} */
export function fromTree(tree) {
  const term = termOf(tree);
  return "join" in term ? term : { join: "all", terms: [term], isNegated: false };
}

/** `changed` is called after each edit. @type {(root: Group, changed: () => void) => void} */
export function show(root, changed) {
  /** @type {(edit: () => void) => void} */
  const reshape = (edit) => {
    const controls = () =>
      /** @type {HTMLElement[]} */ ([...place.querySelectorAll("button, input, select")]);
    const focused = controls().indexOf(/** @type {HTMLElement} */ (document.activeElement));
    edit();
    show(root, changed);
    controls()
      .at(Math.min(focused, controls().length - 1))
      ?.focus();
    changed();
  };

  /** @type {(label: string, choices: Record<string, string> | string[], value: string, set: (value: string) => void) => HTMLElement} */
  const choice = (label, choices, value, set) => {
    const named = Array.isArray(choices)
      ? Object.fromEntries(choices.map((name) => [name, name]))
      : choices;
    const entries = Object.entries(value in named ? named : { ...named, [value]: value });
    const select = element(
      "select",
      { ariaLabel: label },
      ...entries.map(([key, text]) => new Option(text, key, false, key === value)),
    );
    select.onchange = () => reshape(() => set(select.value));
    return select;
  };

  /** @type {(label: string, value: string, set: (value: string) => void, required?: boolean) => HTMLElement} */
  const entry = (label, value, set, required = false) => {
    const input = element("input", {
      ariaLabel: label,
      placeholder: label.toLowerCase(),
      value,
      required,
      spellcheck: false,
    });
    input.oninput = () => {
      set(input.value);
      changed();
    };
    return input;
  };

  /** @type {(text: string, edit: () => void, properties?: object) => HTMLElement} */
  const button = (text, edit, properties) =>
    element("button", { type: "button", onclick: () => reshape(edit), ...properties }, text);

  /** @type {(test: Test) => HTMLElement[]} */
  function controlsOf(test) {
    /** @type {(key: keyof Test) => (value: string) => void} */
    const set = (key) => (value) => Object.assign(test, { [key]: value });
    const [type, [countKey, window]] = [typeOf(test), test.key.split(" ")];
    const variable = choice(
      "Variable",
      VARIABLES.map(({ name }) => name),
      test.field,
      (field) => Object.assign(test, newTest(field), { isNegated: test.isNegated }),
    );
    variable.title = VARIABLES.find(({ name }) => name === test.field)?.description ?? "";
    const keys = {
      map: () => [entry("Key", test.key, set("key"))],
      count: () => [
        choice("Shared key", COUNT_KEYS, countKey, (key) => set("key")(`${key} ${window}`)),
        choice("Window", ["1m", "10m", "1h", "1d", "7d", "30d"], window, (span) =>
          set("key")(`${countKey} ${span}`),
        ),
      ],
    }[type];
    const operator = choice("Test", OPERATORS[type], test.op, (op) => {
      Object.assign(test, { op }, op === "inList" ? { text: LISTS[0] } : {});
    });
    const values = test.op === "inList" ? LISTS : type === "bool" && ["true", "false"];
    return [
      choice("Sense", ["if", "if not"], test.isNegated ? "if not" : "if", (sense) =>
        Object.assign(test, { isNegated: sense !== "if" }),
      ),
      variable,
      ...(keys?.() ?? []),
      operator,
      values
        ? choice("Value", values, test.text, set("text"))
        : entry(
            test.op === "in" ? "Values, with commas" : "Value",
            test.text,
            set("text"),
            test.isNew || !(test.op in EQUAL),
          ),
    ];
  }

  /** @type {(group: Group, remove: HTMLElement[]) => HTMLElement} */
  function groupOf(group, remove) {
    const joins = {
      all: "All of these (AND)",
      any: "Any of these (OR)",
      "not any": "None of these",
      "not all": "Not all of these",
    };
    const join = choice(
      "Group",
      joins,
      `${group.isNegated ? "not " : ""}${group.join}`,
      (chosen) => {
        Object.assign(group, { isNegated: chosen.startsWith("not"), join: chosen.slice(-3) });
      },
    );
    const terms = group.terms.map((term, position) => {
      const properties = {
        className: "remove",
        ariaLabel: "join" in term ? "Remove the group" : "Remove the test",
      };
      const own =
        group.terms.length > 1
          ? [button("✕", () => group.terms.splice(position, 1), properties)]
          : [];
      return "join" in term
        ? groupOf(term, own)
        : element("div", { className: "actions" }, ...controlsOf(term), ...own);
    });
    const inner = () => ({ ...newGroup(), join: group.join === "all" ? "any" : "all" });
    const adding = [
      button("Add a test", () => group.terms.push(newTest())),
      button("Add a group", () => group.terms.push(inner())),
    ];
    const heading = element("div", { className: "actions" }, join, ...adding, ...remove);
    return element(
      "fieldset",
      { className: "group", ariaLabel: "Group of tests" },
      heading,
      ...terms,
    );
  }

  place.replaceChildren(groupOf(root, []));
}
