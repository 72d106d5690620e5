// A page fetches itself again and changes only what differs, so focus and scrolling stay.
const PAUSE_MS = 3000;
const PATIENCE_MS = 10000;
let asked = 0;
let shown = 0;

function morph(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue;
    return;
  }
  const isPlot = old.classList.contains("plot"); // Plotly owns its classes and children
  for (const name of old.getAttributeNames()) {
    if (!isPlot && name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    const isOurs = name !== "open" && !(isPlot && name === "class");
    if (isOurs && old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  if (isPlot) return;
  const kept = new Set([...fresh.children].map((child) => child.id));
  for (const child of [...old.children]) if (child.id && !kept.has(child.id)) child.remove();
  const known = new Map([...old.children].map((child) => [child.id, child]));
  let place = old.firstChild;
  for (const child of [...fresh.childNodes]) {
    const alike = !place?.id && place?.nodeName === child.nodeName ? place : undefined;
    const twin = child.id ? known.get(child.id) : alike;
    while (twin && place !== twin && !place.id) {
      place = place.nextSibling;
      place.previousSibling.remove();
    }
    if (twin && twin === place) place = place.nextSibling;
    else old.insertBefore(twin ?? child, place);
    if (twin) morph(twin, child);
  }
  while (place) {
    const next = place.nextSibling;
    place.remove();
    place = next;
  }
}

function tellOfContact(cause) {
  const time = document.querySelector("#clock time").textContent;
  const text = cause ? `Not up to date. This is the state of ${time} UTC. ${cause}` : "";
  const banner = document.getElementById("contact");
  if (banner.textContent !== text) banner.textContent = text;
  document.body.classList.toggle("cut-off", Boolean(cause));
}

// What lies outside the part that is renewed: the kind of dialog, and who is signed in.
function frameOf(page) {
  return `${page.querySelector("dialog")?.id} ${page.querySelector("#user bdi")?.parentNode.textContent}`;
}

export async function refresh() {
  const main = document.querySelector("main[data-live]");
  if (!main) return;
  const turn = ++asked;
  let answer, page;
  try {
    answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MS) });
    page = new DOMParser().parseFromString(await answer.text(), "text/html");
  } catch {
    if (turn > shown) tellOfContact("Spanwatch does not answer; trying again.");
    return;
  }
  if (turn < shown) return;
  shown = turn;
  const fresh = page.querySelector("main[data-live]");
  if (answer.status === 401) location.reload();
  else if (!answer.ok) {
    tellOfContact(page.getElementById("cause")?.textContent ?? `The answer was ${answer.status}.`);
  } else if (!fresh || frameOf(page) !== frameOf(document)) {
    location.reload();
  } else {
    morph(main, fresh);
    morph(document.getElementById("clock"), page.getElementById("clock"));
    document.title = page.title;
    tellOfContact("");
    document.dispatchEvent(new Event("refreshed"));
  }
}

export function keepFresh() {
  async function round() {
    try {
      if (!document.hidden) await refresh();
    } catch (error) {
      tellOfContact("The page could not be renewed. Load it again.");
      throw error;
    } finally {
      setTimeout(round, PAUSE_MS);
    }
  }
  setTimeout(round, PAUSE_MS);
  document.addEventListener("visibilitychange", () => document.hidden || refresh());
}
