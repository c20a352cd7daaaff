// The rating page. The server owns the position: this moves on only when a vote has been acknowledged.

import { note, recall } from "./memory.js";
import { fetchImage, Refusal, sendVote, sleep } from "./network.js";
import { findScales } from "./scales.js";
import { Stage } from "./stage.js";

const SLOW_IMAGE_MS = 1500;
const MESSAGE_MS = 5000;
// Some grey even when viewing is unlimited, so that two similar images are seen to be two.
const BLANK_MS = 200;

const byId = (id) => document.getElementById(id);
const frame = () => new Promise(requestAnimationFrame);
const { voteUrl, doneUrl, viewing, state: firstState } = JSON.parse(byId("setup").textContent);
const rig = document.querySelector(".rig");
const form = rig.querySelector(".answer");
const switches = [...form.querySelectorAll(".switch button")];
const scales = findScales(form, refresh);
const stage = new Stage(rig.querySelector(".stage"), viewing.oversize, refresh);
const decoded = new Map();
const unseen = new Set();
let tabHidden = false;

function refresh() {
  const answering = rig.dataset.phase === "answering" && !stage.cramped;
  for (const scale of scales) scale.enabled = answering;
  byId("next").disabled = !answering || unseen.size > 0 || scales.some((scale) => scale.value === null);
  byId("cramped").hidden = !stage.cramped;
  byId("pannable").hidden = !stage.overflows || stage.cramped;
}

function enter(phase) {
  rig.dataset.phase = phase;
  refresh();
}

function flash(id) {
  byId(id).hidden = false;
  setTimeout(() => (byId(id).hidden = true), MESSAGE_MS);
}

function show(indices) {
  stage.show(indices);
  for (const index of indices) unseen.delete(index);
  if (stage.panes < viewing.captions.length) {
    rig.querySelector(".caption").textContent = viewing.captions[indices[0]] ?? "";
  }
  switches.forEach((button, index) => button.setAttribute("aria-pressed", indices.includes(index)));
  refresh();
}

// Starts to fetch and decode these trials' images, and lets go of all others.
function prepare(trials) {
  for (const [token, images] of decoded) {
    if (trials.some((trial) => trial.token === token)) continue;
    images.then((bitmaps) => bitmaps.forEach((bitmap) => bitmap.close())).catch(() => {});
    decoded.delete(token);
  }
  for (const { token, images } of trials) {
    if (decoded.has(token)) continue;
    decoded.set(token, Promise.all(images.map(fetchImage)));
    // A refusal matters only once the trial's turn has come.
    decoded.get(token).catch(() => {});
  }
}

async function rest(seconds) {
  const dialog = byId("break");
  const button = dialog.querySelector("button");
  const end = Date.now() + 1000 * seconds;
  button.disabled = true;
  dialog.showModal();
  while (Date.now() < end) {
    byId("countdown").textContent = `(${Math.ceil((end - Date.now()) / 1000)})`;
    await sleep(200);
  }
  byId("countdown").textContent = "";
  button.disabled = false;
  if (dialog.open) await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
}

// Shows the trial, and returns the time at which its first image appeared.
async function present(trial) {
  const slow = setTimeout(() => (byId("waiting").hidden = false), SLOW_IMAGE_MS);
  const [images] = await Promise.all([decoded.get(trial.token), sleep(BLANK_MS)]);
  clearTimeout(slow);
  byId("waiting").hidden = true;
  stage.load(images);
  const indices = [...images.keys()];
  const views = stage.panes === images.length ? [indices] : indices.map((index) => [index]);
  tabHidden = false;

  if (viewing.seconds === null) {
    for (const index of indices) unseen.add(index);
    const onset = await frame();
    show(views[0]);
    return onset;
  }
  // A reload must not buy a second look.
  if (recall("viewed", trial.token) && !trial.training) return null;
  enter("viewing");
  let firstOnset;
  for (const view of views) {
    await sleep(1000 * viewing.greySeconds);
    while (stage.cramped) await sleep(200);
    const onset = await frame();
    firstOnset ??= onset;
    show(view);
    await sleep(1000 * viewing.seconds);
    show([]);
  }
  note("viewed", trial.token, true);
  return firstOnset;
}

async function answer(trial, onset) {
  enter("answering");
  scales[0].focus();
  await new Promise((resolve) => form.addEventListener("submit", resolve, { once: true }));
  return {
    token: trial.token,
    values: scales.map((scale) => scale.value),
    response_ms: onset === null ? null : Math.round(performance.now() - onset),
    pixel_ratio: devicePixelRatio,
    display_scale: stage.scale * (window.visualViewport?.scale ?? 1),
    tab_hidden: tabHidden,
  };
}

async function send(vote) {
  enter("sending");
  note("vote", vote.token, vote);
  const csrfToken = form.elements.csrfmiddlewaretoken.value;
  try {
    const reply = await sendVote(voteUrl, csrfToken, vote, () => (byId("offline").hidden = false));
    note("vote", vote.token, null);
    return reply;
  } catch (refusal) {
    // After a 403, a reload brings a new CSRF token and sends the vote again.
    if (refusal.status !== 403) note("vote", vote.token, null);
    throw refusal;
  } finally {
    byId("offline").hidden = true;
  }
}

async function runTrial(trial) {
  const unsent = recall("vote", trial.token);
  let reply = unsent && (await send(unsent));
  let onset;
  while (!reply?.state) {
    if (reply) {
      scales[reply.hint.control].mark(reply.hint.low, reply.hint.high);
      byId("hint").textContent = reply.hint.text;
      byId("hint").hidden = false;
    }
    if (onset === undefined || viewing.seconds !== null) onset = await present(trial);
    reply = await send(await answer(trial, onset));
  }
  note("viewed", trial.token, null);
  byId("hint").hidden = true;
  if (reply.overruled) flash("overruled");
  if (trial.training && reply.state.trials[0]?.training === false) flash("practised");
  return reply.state;
}

async function run(state) {
  while (state.trials.length) {
    const [trial] = state.trials;
    stage.load([]);
    for (const scale of scales) scale.reset();
    enter("loading");
    prepare(state.trials);
    Object.assign(byId("progress"), { max: state.total, value: state.position });
    byId("count").textContent = `${state.position + 1} / ${state.total}`;
    byId("training").hidden = !trial.training;
    if (state.breakSeconds) await rest(state.breakSeconds);
    state = await runTrial(trial);
  }
  location.replace(doneUrl);
}

form.addEventListener("submit", (event) => event.preventDefault());
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.closest("a, button")) return;
  event.preventDefault();
  if (!event.repeat) byId("next").click();
});
switches.forEach((button, index) =>
  button.addEventListener("click", () => rig.dataset.phase === "answering" && show([index])),
);
document.addEventListener("visibilitychange", () => (tabHidden ||= document.hidden));
byId("break").addEventListener("cancel", (event) => event.preventDefault());
// Back may bring this page out of the browser's memory, at a position long passed.
window.addEventListener("pageshow", (event) => event.persisted && location.reload());

run(firstState).catch((error) => {
  // The session has ended or moved on elsewhere, and the server knows which page is right. Reloading at most once
  // for a trial rules out a loop.
  const token = firstState.trials[0].token;
  if (error instanceof Refusal && [404, 409].includes(error.status) && history.state !== token) {
    history.replaceState(token, "");
    location.reload();
  } else {
    byId("refused").hidden = false;
    throw error;
  }
});
