// Uses up the link in the page's address, once its owner asks for that.
import { byId, note, post } from "./requests.js";

const button = /** @type {HTMLButtonElement} */ (byId("sign-in"));
button.disabled = false;
button.onclick = async () => {
  button.disabled = true;
  const reply = await post("/sign-in", { secret: location.hash.slice(1) });
  if (!reply.error) return location.replace(reply.next);
  byId("messages").replaceChildren(note("error", reply.error));
  button.disabled = false;
};
