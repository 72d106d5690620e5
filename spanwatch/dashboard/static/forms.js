// A form goes to the API as JSON. It stays open, with what was typed, until that is stored.
function bodyOf(form) {
  const body = {};
  for (const field of form.elements) {
    if (!field.name || field.matches(":disabled") || field.value === "") continue;
    if (field.type === "checkbox") {
      if (field.checked) (body[field.name] ??= []).push(field.value);
    } else body[field.name] = field.type === "number" ? field.valueAsNumber : field.value;
  }
  return JSON.stringify(body);
}

function open(button) {
  const dialog = document.getElementById(button.dataset.opens);
  const form = dialog.querySelector("form");
  const { alert = "", since, date, about = "" } = button.dataset;
  if (form.dataset.alert !== alert) clear(form);
  form.dataset.alert = alert;
  if (since) form.elements.since.value = since;
  if (date) {
    form.elements.date.max = date;
    form.elements.date.value ||= date;
  }
  form.querySelector("[data-about]").textContent = about;
  form.querySelector(".fault").textContent = "";
  showFindings(form);
  dialog.showModal();
}

function ticked(bars) {
  return [...bars.querySelectorAll(":checked")].map((box) => box.value);
}

// A tick never hides. One in another section stops the form, and any fracture must be confirmed.
function showFindings(form) {
  const confirmation = form.querySelector("[data-confirms]");
  if (!confirmation) return;
  const { section, fractures } = form.elements;
  let broken = [];
  let conflict = "";
  for (const bars of form.querySelectorAll("[data-section]")) {
    const isChosen = bars.dataset.section === section.value;
    bars.hidden = !isChosen && !ticked(bars).length;
    if (isChosen) broken = ticked(bars);
    else if (!bars.hidden) {
      conflict =
        `Ticked in section ${bars.dataset.section}: ${ticked(bars).join(", ")}. ` +
        "An inspection is of one section. Record that one first, or take the ticks away.";
    }
  }
  if (conflict || section.validationMessage) form.querySelector(".fault").textContent = conflict;
  section.setCustomValidity(conflict);
  if (fractures.valueAsNumber > 0) broken.push(`${fractures.value} not named`);
  const words = confirmation.nextElementSibling;
  const claim = `I confirm that these bars of section ${section.value} are broken: ${broken.join(", ")}.`;
  if (words.textContent !== claim) [words.textContent, confirmation.checked] = [claim, false];
  confirmation.parentElement.hidden = confirmation.disabled = !broken.length;
}

function clear(form) {
  const name = form.elements.by.value;
  form.reset();
  form.elements.by.value = name;
}

function announce(text) {
  const note = document.getElementById("done");
  note.textContent = text;
  setTimeout(() => note.textContent === text && (note.textContent = ""), 8000);
}

// Returns the answer, or nothing once it has shown why there is none.
async function send(form, button, url, options) {
  const fault = form.querySelector(".fault");
  const label = button.textContent;
  [fault.textContent, button.textContent, form.ariaBusy] = ["", "Please wait…", "true"];
  try {
    const answer = await fetch(url, options);
    if (answer.ok) return answer;
    const { error } = await answer.json().catch(() => ({ error: `it answered ${answer.status}` }));
    fault.textContent = `Not done: ${error.replace(/\.$/, "")}.`;
  } catch {
    fault.textContent = "Spanwatch does not answer. Check whether it was done, then try again.";
  } finally {
    [button.textContent, form.ariaBusy] = [label, null];
  }
}

async function download(form, button) {
  const query = new URLSearchParams(new FormData(form, button));
  const answer = await send(form, button, `${form.action}?${query}`);
  if (!answer) return;
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await answer.blob());
  link.download = answer.headers.get("Content-Disposition").match(/"(.*)"/)[1];
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

async function post(form, button, refresh) {
  const url = form.dataset.action.replace("{alert}", form.dataset.alert);
  const headers = { "Content-Type": "application/json" };
  if (!(await send(form, button, url, { method: "POST", headers, body: bodyOf(form) }))) return;
  if ("reloads" in form.dataset) return location.reload();
  form.closest("dialog").close();
  clear(form);
  announce(form.dataset.done);
  await refresh();
  document.getElementById(`alert-${form.dataset.alert}`)?.focus({ preventScroll: true });
}

export function wireForms(refresh) {
  document.addEventListener("click", ({ target }) => {
    if (target.closest("[data-opens]")) open(target.closest("[data-opens]"));
    if (target.closest("[data-closes]")) {
      target.closest("form").reset();
      target.closest("dialog").close();
    }
  });
  document.addEventListener("input", ({ target }) => target.form && showFindings(target.form));
  document.addEventListener("submit", (event) => {
    const form = event.target;
    const button = event.submitter ?? form.querySelector("button");
    event.preventDefault();
    if (form.ariaBusy) return;
    if ("downloads" in form.dataset) download(form, button);
    else post(form, button, refresh);
  });
}
