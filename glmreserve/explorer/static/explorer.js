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

function send(name, ...values) {
  finishTyping();
  Shiny.setInputValue("action", { name, values, count: ++sent }, { priority: "event" });
}

function finishTyping() {
  if (!typing) return;
  const { name, timer } = typing;
  typing = null;
  clearTimeout(timer);
  send("edit", name, fields[name]);
}

async function upload(name, body) {
  const { limit, refusal } = byId("file").dataset;
  byId("refusal").textContent = body.size > limit ? refusal : "";
  if (body.size > limit) return;
  document.body.dataset.status = "running";
  byId("status").textContent = "Reading…";
  const failure = await fetch(`upload?name=${encodeURIComponent(name)}`, { method: "POST", body })
    .then((response) => response.text(), () => `${name} could not be sent.`);
  byId("refusal").textContent = failure;
  if (failure) paint();
}

function paint() {
  if (!state) return;
  for (const field of all("[data-field]")) {
    const text = fields[field.dataset.field] ?? "";
    if (field.value !== text) field.value = text;
    const place = field.closest("aside") && field.getAttribute("aria-describedby");
    field.setAttribute("aria-invalid", Boolean(place) && place.split("-")[0] in state.mistake);
  }
  for (const box of all("[data-holds]")) box.hidden = state.hidden.includes(box.dataset.holds);
  for (const box of all("[data-mistake]")) setText(box, state.mistake[box.dataset.mistake] ?? "");
  for (const [name, enabled] of Object.entries(state.enabled)) {
    // Unlike `disabled`, this leaves the keyboard's focus where it is.
    for (const button of all(`[data-action=${name}]`)) button.ariaDisabled = !enabled;
  }
  for (const bar of all("progress")) {
    const kind = bar.dataset.progress;
    bar.hidden = kind === "run" ? state.status.kind !== "running" : !state.enabled.stop;
    if (state.progress[kind]) bar.value = state.progress[kind];
    else bar.removeAttribute("value");
  }
  const waits = typing || state.seen !== sent;
  document.body.dataset.status = waits ? "running" : state.status.kind;
  // Until the new figures are here, these would act on the ones before.
  const isRunning = document.body.dataset.status === "running";
  for (const link of all(".downloads a")) link.ariaDisabled = isRunning;
  if (isRunning) document.querySelector("[data-action=pin]").ariaDisabled = true;
  setText(byId("status"), waits ? "Calculating…" : state.status.text);
  (byId(gridCell) ?? document.querySelector(".cells button"))?.setAttribute("tabindex", 0);
  planCharts();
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
    const address = `chart/${chart}/${size}?version=${number}`;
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
  send(button.dataset.action, ...JSON.parse(button.dataset.values ?? "[]"));
  paint();
}

document.addEventListener("input", ({ target }) => {
  const name = target.dataset.field;
  if (target.id === "paste" && target.value.includes("\n")) {
    upload("pasted.tsv", new Blob([target.value]));
    target.value = "";
  }
  if (!name) return;
  if (typing?.name !== name) finishTyping();
  clearTimeout(typing?.timer);
  fields[name] = target.value;
  typing = { name, timer: setTimeout(finishTyping, TYPING_PAUSE_MS) };
  if (target.tagName === "SELECT") finishTyping();
  paint();
});

document.addEventListener("change", async ({ target }) => {
  if (target.id !== "file" || !target.files.length) return;
  await upload(target.files[0].name, target.files[0]);
  target.value = "";
});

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
  if (button && !(detail && button.closest(".cells"))) act(button);
});

document.addEventListener("focusin", ({ target }) => {
  if (!target.matches(".cells button")) return;
  for (const cell of all(".cells [tabindex='0']")) cell.tabIndex = -1;
  gridCell = target.id;
  target.tabIndex = 0;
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
  } else if (key === "z" && (event.ctrlKey || event.metaKey) && !event.shiftKey) {
    event.preventDefault();
    send("undo");
  } else if (key === "Enter" && target.dataset.field && target.tagName !== "SELECT") {
    event.preventDefault();
    finishTyping();
  }
});

// Shiny replaces a view whole, so carry over the focus, the caret and the scrolling.
$(document).on("shiny:value", ({ target }) => {
  const focused = target.contains(document.activeElement) ? document.activeElement : {};
  const { id, selectionStart, selectionEnd } = focused;
  const scrolled = [...target.querySelectorAll(".scroll")].map((box) => [box.id, box.scrollLeft, box.scrollTop]);
  const observer = new MutationObserver(() => {
    if (!target.childElementCount) return;
    observer.disconnect();
    paint();
    for (const [box, left, top] of scrolled) byId(box)?.scrollTo(left, top);
    if (id) byId(id)?.focus({ preventScroll: true });
    if (id && selectionStart != null) byId(id)?.setSelectionRange(selectionStart, selectionEnd);
  });
  observer.observe(target, { childList: true });
});

$(document).on("shown.bs.tab", ({ target }) => {
  sessionStorage.setItem("view", target.dataset.value);
  drawCharts();
});

$(document).on("shiny:connected", () => {
  all("#view a").find((tab) => tab.dataset.value === sessionStorage.getItem("view"))?.click();
});

$(document).on("shiny:disconnected", () => {
  state = null;
  document.body.dataset.status = "stale";
  byId("status").textContent = "⚠ Not connected: reload, or start the explorer again";
});

Shiny.addCustomMessageHandler("state", (message) => {
  const fault = message.mistake.data;
  // The remedy for data that cannot be read is most often one of the further reading options.
  if (fault && fault !== state?.mistake.data) document.querySelector(".options").closest("details").open = true;
  state = message;
  // An answer to an earlier action must not overwrite what has been typed since.
  if (state.seen === sent && !typing) fields = { ...state.fields };
  paint();
});

window.addEventListener("resize", planCharts);
window.addEventListener("pagehide", finishTyping);
