// Sends the user's actions to the server, and keeps the fields and charts in step with its state.
"use strict";

const TYPING_PAUSE_MS = 150;
// The next change comes first: drawing would take the processor from its run.
const CHART_PAUSE_MS = 200;
const all = (selector) => [...document.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);

let state = null;
let fields = {};
let sent = 0;
let typing = null;
let chartTimer = null;
let gridCell = "";
// What is typed into a field between its focus and Enter or blur is one step of Undo.
const PAGE = Math.random().toString(36).slice(2);
let turn = 0;
let isRedrawing = false;
let originPage = "0";
let refused = null;
let markedTerm = "term-0";
const drawnViews = new Map();

function send(name, ...values) {
  // Shiny drops the connection if it gets an action before its own first message.
  if (!state) return;
  finishTyping();
  Shiny.setInputValue("action", { name, values, count: ++sent }, { priority: "event" });
}

function finishTyping() {
  if (!typing) return;
  const { name, timer, step } = typing;
  typing = null;
  clearTimeout(timer);
  send("edit", name, fields[name], step);
}

async function upload(name, body, options = {}) {
  const { limit, refusal } = byId("file").dataset;
  let failure = refusal;
  if (body.size <= limit) {
    finishTyping();
    document.body.dataset.status = "running";
    byId("status").textContent = "Reading…";
    failure = await fetch(`upload?${new URLSearchParams({ name, ...options })}`, { method: "POST", body })
      .then((response) => response.text(), () => `${name} could not be sent.`);
  }
  refused = failure && body.size <= limit && !options.role ? { name, body } : null;
  refuse(failure);
  // The file may have been the one that is open already, and then the state has not changed.
  look();
}

function refuse(text) {
  byId("refusal").textContent = text;
  byId("insist").hidden = !(text && refused);
  if (text) showView("data");
}

function look() {
  send("look", document.querySelector("#view a.active").dataset.value);
  paint();
}

function showView(name) {
  all("#view a").find((tab) => tab.dataset.value === name)?.click();
}

function paint() {
  if (!state) return;
  for (const field of all("[data-field]")) {
    const text = (fields[field.dataset.field] ?? "").replaceAll("\r\n", "\n");
    if (field.value !== text) field.value = text;
    const place = field.closest("aside") && field.getAttribute("aria-describedby");
    const isWrong = state.drafts.includes(field.dataset.field) || (Boolean(place) && place.split("-")[0] in state.mistake);
    if (field.ariaInvalid !== String(isWrong)) field.ariaInvalid = isWrong;
  }
  for (const box of all("[data-holds]")) box.toggleAttribute("hidden", state.hidden.includes(box.dataset.holds));
  for (const option of all("#tail option")) option.hidden = option.disabled = state.hidden.includes(`tail=${option.value}`);
  for (const box of all("[data-mistake]")) {
    const text = state.mistake[box.dataset.mistake] ?? "";
    const isNew = text && !box.textContent;
    setText(box, text);
    if (isNew && !document.activeElement.closest(".inputs, .links")) box.scrollIntoView({ block: "nearest" });
  }
  for (const [name, enabled] of Object.entries(state.enabled)) {
    // Unlike `disabled`, this leaves the keyboard's focus where it is.
    for (const button of all(`[data-action=${name}]`)) button.ariaDisabled = !enabled;
  }
  for (const bar of all("progress")) {
    const share = state.progress[bar.dataset.progress];
    bar.hidden = share === null;
    if (share) bar.value = share;
    else bar.removeAttribute("value");
  }
  const waits = typing || state.seen !== sent;
  document.body.dataset.status = waits ? "running" : state.status.kind;
  document.body.classList.toggle("catalogue-outdated", state.outdated);
  // Until the new figures are here, these would act on the ones before.
  const isRunning = document.body.dataset.status === "running";
  for (const link of all(".downloads a")) link.ariaDisabled = isRunning;
  if (isRunning) document.querySelector("[data-action=pin]").ariaDisabled = true;
  setText(byId("status"), waits ? "Calculating…" : state.status.text);
  setText(byId("save"), state.is_saved && state.name ? "Saved" : "Save");
  document.title = `${state.is_saved ? "" : "• "}${state.name || "glmreserve"}`;
  byId("save-name").placeholder = state.name || "motor.toml";
  const bookedModel = fields["booked:model"];
  byId("booked").placeholder = bookedModel ? `The reserves of ${bookedModel}` : "The model's own";
  const pages = byId("origin-page");
  if (pages) pages.value = originPage = originPage < pages.length ? originPage : "0";
  const cell = byId(gridCell) ?? document.querySelector(".cells button");
  // To set this on the cell that has the focus makes the browser lay out the page at once.
  if (cell && cell.tabIndex !== 0) cell.tabIndex = 0;
  markTerm();
  planCharts();
}

// Outline the cells of the best suggested term, or of the one that was last pointed at.
function markTerm() {
  const term = byId(markedTerm) ?? byId("term-0");
  for (const cell of all(".marked")) cell.classList.remove("marked");
  term?.classList.add("marked");
  for (const [row, column] of JSON.parse(term?.dataset.cells ?? "[]")) {
    document.querySelector(`#residuals #cell-${row}-${column}`)?.classList.add("marked");
  }
}

function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

function planCharts() {
  for (const figure of all("[data-chart]")) {
    const version = state?.versions[figure.dataset.version];
    figure.classList.toggle("empty", !version);
    figure.classList.toggle("behind", figure.dataset.drawn !== String(version));
  }
  clearTimeout(chartTimer);
  chartTimer = setTimeout(drawCharts, CHART_PAUSE_MS);
}

function drawCharts() {
  const isBusy = document.body.dataset.status === "running" || document.querySelector(".drawing");
  if (!state || isBusy) return;
  for (const figure of all("[data-chart]:not(.empty)").filter((one) => one.offsetParent)) {
    const { chart, version } = figure.dataset;
    const number = state.versions[version];
    const image = figure.firstElementChild;
    const size = `${figure.clientWidth}/${figure.clientHeight}`;
    const kind = chart === "development" ? `${chart}-${originPage}` : chart;
    const address = `chart/${kind}/${size}?version=${number}`;
    if (image.getAttribute("src") === address) continue;
    image.onload = image.onerror = (event) => {
      image.hidden = event.type === "error";
      figure.dataset.drawn = number;
      figure.classList.remove("drawing");
      planCharts();
      drawCharts();
    };
    figure.classList.add("drawing");
    image.src = address;
    return;
  }
}

function act(button) {
  if (button.ariaDisabled === "true") return;
  const { action, values, from } = button.dataset;
  if (button.id === "save" && !state.name) {
    showView("study");
    return byId("save-name").focus();
  }
  send(action, ...(from ? [byId(from).value] : JSON.parse(values ?? "[]")));
  if (from) byId(from).value = "";
  refuse("");
  paint();
}

function takePasted(box) {
  const text = box.value;
  // Whatever was pasted goes, or it would be glued to the next paste.
  box.value = "";
  refused = null;
  if (text.trim().includes("\n")) upload("pasted.tsv", new Blob([text]));
  else if (text.trim()) refuse("That is one row. Copy the whole triangle, with its origins and ages. Nothing was changed.");
}

document.addEventListener("input", ({ target }) => {
  const name = target.dataset.field;
  if (target.id === "paste") takePasted(target);
  if (target.id === "origin-page") {
    originPage = target.value;
    drawCharts();
  }
  if (!name) return;
  if (typing?.name !== name) finishTyping();
  clearTimeout(typing?.timer);
  fields[name] = target.value;
  const isChoice = target.tagName === "SELECT";
  typing = { name, timer: setTimeout(finishTyping, TYPING_PAUSE_MS), step: isChoice ? "" : `${PAGE}-${turn}` };
  if (isChoice) finishTyping();
  paint();
});

// A column from a spreadsheet fills the origins from this one on.
document.addEventListener("paste", (event) => {
  const { target, clipboardData } = event;
  const rows = clipboardData.getData("text").trim().split(/\r?\n/);
  if (!target.dataset.field?.includes("@") || rows.length < 2) return;
  event.preventDefault();
  send("edit", target.dataset.field, rows.join(";"));
});

document.addEventListener("change", async ({ target }) => {
  if (target.type !== "file" || !target.files.length) return;
  const { role } = target.dataset;
  await upload(target.files[0].name, target.files[0], role ? { role } : {});
  target.value = "";
});

for (const kind of ["mouseover", "focusin"]) {
  document.addEventListener(kind, ({ target }) => {
    const term = target.closest?.("[data-cells]");
    if (!term) return;
    markedTerm = term.id;
    markTerm();
  });
}

// A table may be redrawn between press and release, which would lose a click.
document.addEventListener("mousedown", (event) => {
  const cell = event.target.closest(".cells button");
  if (!cell || event.button) return;
  cell.focus();
  act(cell);
});

document.addEventListener("click", (event) => {
  const { target, detail } = event;
  if (target.closest("a[aria-disabled=true]")) event.preventDefault();
  const button = target.closest("[data-action]");
  if (target.id === "insist" && refused) upload(refused.name, refused.body, { insist: "" });
  if (!button || (detail && button.closest(".cells"))) return;
  // The second click of a double click would land on the row that took the place of a removed one.
  if (detail < 2 || ["undo", "redo", "sort"].includes(button.dataset.action)) act(button);
});

document.addEventListener("focusin", ({ target }) => {
  if (!isRedrawing) turn++;
  if (!target.matches(".cells button")) return;
  for (const cell of all(".cells [tabindex='0']")) if (cell !== target) cell.tabIndex = -1;
  gridCell = target.id;
  if (target.tabIndex !== 0) target.tabIndex = 0;
});

document.addEventListener("keydown", (event) => {
  const { key, target } = event;
  const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[key];
  if (step && target.matches(".cells button")) {
    event.preventDefault();
    const [row, column] = target.id.split("-").slice(1).map(Number);
    const { rows } = target.closest("table");
    // Step over any missing cells.
    for (let k = 1; k < rows.length + rows[0].cells.length; k++) {
      const next = byId(`cell-${row + k * step[0]}-${column + k * step[1]}`);
      if (next) return next.focus();
    }
  } else if (event.ctrlKey || event.metaKey) {
    const letter = key.toLowerCase();
    const action = { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[letter];
    // In a box that is no field of the work, Undo is the browser's own.
    const isOwn = target.matches("textarea, input[type=text]") && !target.dataset.field;
    if (!action || (isOwn && action !== "save")) return;
    event.preventDefault();
    turn++;
    if (action === "save") act(byId("save"));
    else send(action);
  } else if (key === "Enter" && target.matches("input[type=text], #formula")) {
    event.preventDefault();
    finishTyping();
    turn++;
    const button = all("[data-from]").find((one) => one.dataset.from === target.id);
    if (button) act(button);
  }
});

// Shiny replaces a view whole, so carry over the focus, the caret and the scrolling.
$(document).on("shiny:value", (event) => {
  const { target, name, value } = event;
  // A view that is as it was stays, and with it any list that is open.
  if (drawnViews.get(name) === value?.html) return event.preventDefault();
  drawnViews.set(name, value?.html);
  const focused = target.contains(document.activeElement) ? document.activeElement : {};
  const { id, selectionStart, selectionEnd } = focused;
  const scrolled = [...target.querySelectorAll(".scroll")].map((box) => [box.id, box.scrollLeft, box.scrollTop]);
  const observer = new MutationObserver(() => {
    if (!target.childElementCount) return;
    observer.disconnect();
    paint();
    for (const [box, left, top] of scrolled) if (left || top) byId(box)?.scrollTo(left, top);
    isRedrawing = true;
    if (id) byId(id)?.focus({ preventScroll: true });
    isRedrawing = false;
    if (id && selectionStart != null) byId(id)?.setSelectionRange(selectionStart, selectionEnd);
  });
  observer.observe(target, { childList: true });
});

$(document).on("shown.bs.tab", ({ target }) => {
  sessionStorage.setItem("view", target.dataset.value);
  look();
});

$(document).on("shiny:connected", () => {
  showView(sessionStorage.getItem("view"));
});

$(document).on("shiny:disconnected", () => {
  state = null;
  document.body.dataset.status = "stale";
  byId("status").textContent = "⚠ Not connected: reload, or start the explorer again";
});

Shiny.addCustomMessageHandler("state", (message) => {
  const fault = message.mistake.data;
  // The remedy for data that cannot be read is most often one of the further reading options.
  const isOfReading = !document.activeElement.closest("details");
  if (fault && fault !== state?.mistake.data && isOfReading) byId("reading-options").open = true;
  // With nothing else to show, the page turns to the place where the data can be mended.
  if (fault && !state?.mistake.data && !message.versions.result) showView("data");
  const isFirst = !state;
  state = message;
  if (isFirst) look();
  // An answer to an earlier action must not overwrite what has been typed since.
  if (isFirst || (state.seen === sent && !typing)) fields = { ...state.fields };
  paint();
});

window.addEventListener("resize", planCharts);
window.addEventListener("pagehide", finishTyping);
