// Keeps the builder and the CEL text in step, and previews the rule.
import { byId, element, fieldsOf, note, post, showPart } from "./requests.js";

const PAUSE_MS = 200;
const STRINGS = /"(\\.|[^"\\])*"|'(\\.|[^'\\])*'/g;

/** A tree has no comments, and JavaScript rounds long numbers. @type {(source: string) => boolean} */
const survivesBuilding = (source) => !/\/\/|\d{16}|0x/i.test(source.replace(STRINGS, ""));

/** @typedef {{severity: string, problem: string, hint: string | null, line: number | null, col: number | null}} Finding */

/** The line of a finding, marked at its place. @type {(finding: Finding, source: string) => HTMLElement[]} */
function placeOf({ line, col }, source) {
  if (!line || !col) return [];
  const characters = [...(source.split("\n")[line - 1] ?? "")];
  const [before, after] = [
    characters.slice(Math.max(0, col - 60), col - 1).join(""),
    characters.slice(col - 1, col + 60).join(""),
  ];
  const word = /^(\w+|.)/u.exec(after)?.[0] ?? " ";
  return [element("pre", {}, before, element("mark", {}, word), after.slice(word.length))];
}

/** A new allow rule goes first, unless the admin has chosen its place. @type {(form: HTMLFormElement) => void} */
function followPlace(form) {
  const [action, place] = ["action", "place"].map(
    (name) => /** @type {HTMLSelectElement | null} */ (form.elements.namedItem(name)),
  );
  if (!action || !place) return;
  let isChosen =
    place.value === "before-allow" || (place.value === "first" && action.value !== "allow");
  form.addEventListener("change", ({ target }) => {
    isChosen ||= target === place;
    if (target === action && !isChosen) place.value = action.value === "allow" ? "first" : "last";
    byId("too-late").hidden = action.value !== "allow" || place.value !== "last";
  });
}

/** @type {(form: HTMLFormElement) => Promise<void>} */
async function edit(form) {
  const { fromTree, newGroup, show, toTree } = await import("./builder.js");
  /** @type {HTMLTextAreaElement} */
  const text = form.condition;
  const builder = /** @type {HTMLFieldSetElement} */ (byId("builder"));
  let edits = 0;
  let isUnsaved = false;
  /** While the text lacks the builder's last edit, this has it catch up, and says whether it could. */
  let catchUp = /** @type {(() => Promise<boolean>) | null} */ (null);

  /** Runs `step` unless another edit comes soon. @type {(step: (isLatest: () => boolean) => Promise<void>) => void} */
  function soon(step) {
    const own = ++edits;
    stopPreview("The rule has changed. Preview it again.");
    setTimeout(() => own === edits && step(() => own === edits), PAUSE_MS);
  }

  /** @type {(isLatest: () => boolean) => Promise<import("./requests.js").Reply | null>} */
  async function check(isLatest) {
    const reply = text.value.trim()
      ? await post("/ask/check-condition", { condition: text.value })
      : { problems: [] };
    if (!isLatest()) return null;
    /** @type {(finding: Finding) => HTMLElement} */
    const shown = (finding) =>
      note(
        finding.severity,
        { message: finding.problem, hint: finding.hint },
        ...placeOf(finding, text.value),
      );
    byId("problems").replaceChildren(
      ...(reply.error ? [note("error", reply.error)] : reply.problems.map(shown)),
    );
    return reply;
  }

  /** @type {(root: import("./builder.js").Group) => void} */
  function build(root) {
    builder.disabled = false;
    show(root, () => {
      isUnsaved = true;
      /** @type {Promise<boolean> | null} */
      let building = null;
      const own = () => {
        building ??= post("/ask/build-condition", { tree: toTree(root) }).then((reply) => {
          if (catchUp !== own) return caughtUp();
          if (reply.error) {
            building = null;
            const message = reply.error.message.replace(/^\$\S*: /, "");
            byId("problems").replaceChildren(note("error", { message, hint: reply.error.hint }));
            return false;
          }
          text.value = reply.condition;
          catchUp = null;
          return true;
        });
        return building;
      };
      catchUp = own;
      soon(async (isLatest) => {
        if (await own()) await check(isLatest);
      });
    });
  }

  /** Waits until the text has the builder's last edit. False if that edit makes no condition. @type {() => Promise<boolean>} */
  const caughtUp = async () => (catchUp ? catchUp() : true);

  /** @type {(isLatest: () => boolean) => Promise<void>} */
  async function followText(isLatest) {
    const reply = await check(isLatest);
    const isValid = reply?.problems?.every(
      (/** @type {Finding} */ finding) => finding.severity !== "error",
    );
    if ((reply?.tree && survivesBuilding(text.value)) || (reply && !text.value.trim()))
      build(reply.tree ? fromTree(reply.tree) : newGroup());
    else if (isValid)
      builder.replaceChildren(
        element(
          "p",
          { className: "quiet" },
          "The builder cannot show this condition. Edit its text.",
        ),
      );
  }

  /** @type {AbortController | null} */
  let preview = null;
  /** @type {(reason: string) => void} */
  function stopPreview(reason) {
    if (preview) byId("preview").replaceChildren(element("p", { className: "quiet" }, reason));
    preview?.abort();
    preview = null;
    byId("cancel").hidden = true;
  }

  byId("run").onclick = async () => {
    stopPreview("");
    const own = new AbortController();
    preview = own;
    byId("cancel").hidden = false;
    byId("preview").replaceChildren(
      element("progress", { ariaLabel: "Replaying" }),
      "Replaying last week's sign-ups…",
    );
    if (!(await caughtUp())) return stopPreview("The condition has a mistake. It is shown above.");
    const reply = await post("/part/preview", fieldsOf(form), own.signal);
    if (own.signal.aborted) return;
    byId("cancel").hidden = true;
    showPart(byId("preview"), reply);
  };
  byId("cancel").onclick = () => {
    stopPreview("Cancelled.");
    byId("run").focus();
  };
  for (const select of form.querySelectorAll("select[name]")) {
    select.addEventListener("change", () => stopPreview("The rule has changed. Preview it again."));
  }
  followPlace(form);
  text.oninput = () => {
    // Until it has caught up, an edit in the builder would undo what is typed.
    catchUp = null;
    builder.disabled = true;
    soon(followText);
  };
  form.oninput = () => {
    isUnsaved = true;
  };
  window.onbeforeunload = (event) => {
    if (isUnsaved && !sessionStorage.getItem("reply")) event.preventDefault();
  };
  // Or the text from before the builder's last edit would be saved.
  form.onsubmit = async (event) => {
    if (!catchUp) return;
    event.preventDefault();
    event.stopPropagation();
    byId("saving").textContent = "Saving…";
    const isBuilt = await caughtUp();
    byId("saving").textContent = isBuilt
      ? ""
      : "Not saved: the condition has a problem, which is shown above.";
    if (isBuilt) form.requestSubmit();
    else byId("problems").scrollIntoView({ block: "center" });
  };
  await followText(() => edits === 0);
  if (form.since) byId("run").click();
}

const form = document.forms.namedItem("rule");
if (form) edit(form);
