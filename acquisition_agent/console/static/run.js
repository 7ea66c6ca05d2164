// The run in progress: target against spelled text, its figures, and the leading candidates.

import { byId, element, fill, mark, reveal, write } from "./dom.js";
import { NOTHING, SIGNS, counted, joined, minutes, percent } from "./words.js";

const N_CANDIDATES = 5;
const OUTCOME_SIGNS = { "not detected": SIGNS.unknown, recorded: SIGNS.good };

const tape = byId("tape");
const bars = Array.from({ length: N_CANDIDATES }, () =>
  element("li", {}, element("b", { class: "symbols" }), element("span", { class: "bar" }, element("i")), element("span"), element("small")),
);
byId("candidates").append(...bars);

export function showRun(run) {
  if (!run) return;
  const ofAll = run.position <= run.n_runs ? ` of ${run.n_runs}` : "";
  write(byId("run-title"), `Run ${run.position}${ofAll}: ${run.stage}`);
  write(byId("run-place"), placeOf(run));
  write(byId("tape-result"), run.decodes ? "Spelled" : "Recorded");
  write(byId("typed"), run.text ?? "");
  mark(byId("run"), "decodes", run.decodes);
  if (fill(tape, cellsOf(run), (cells) => cells.map(cellOf))) keepCurrentInView();
  reveal(byId("waiting"), run.waiting);
  showTask(run.kind === "idle" ? idleTask(run) : run.task);
  showFigures(run);
  showCandidates(run);
}

function placeOf(run) {
  if (run.state !== "recording") return run.state === "complete" ? "Complete" : "Interrupted";
  if (run.task) return run.task.place;
  if (run.selection === null) return "";
  if (run.kind === "idle") return "The subject rests while the keys flash";
  const most = run.left_is_upper_bound ? "at most " : "";
  return joined(
    `Selection ${Math.min(run.n_done + 1, run.n_selections)}${run.open_ended ? "" : ` of ${most}${run.n_selections}`}`,
    run.n_steps > 1 && `step ${run.step} of ${run.n_steps}`,
    run.cycle && (run.max_flashes ? `flash ${run.flash} of ${run.max_flashes}` : `cycle ${run.cycle} of ${run.n_cycles}`),
    run.n_waits > 0 && counted(run.n_waits, "wait"),
    run.open_ended && "pause to end the run",
  );
}

/** [target, symbol, outcome] of the selections made, the present one and those still to come. */
function cellsOf(run) {
  const made = run.selections.filter(({ outcome }) => outcome !== "abandoned");
  const cells = made.map(({ target, symbol, outcome }) => [target, symbol, outcome]);
  const decided = made.some(({ number }) => number === run.selection);
  if (run.state === "recording" && run.selection !== null && !decided) cells.push([run.target, null, "current"]);

  // A text joins symbols of one character with nothing, and longer ones with spaces.
  const text = run.target_text ?? "";
  const targets = cells.map(([target]) => target ?? "");
  const symbols = text.includes(" ") || targets.some((target) => [...target].length > 1) ? text.split(" ") : [...text];
  // After a correction the targets leave the text, and what is to come follows from what stands typed.
  const inOrder = targets.every((target, index) => target === symbols[index]);
  const rest = inOrder ? symbols.slice(cells.length) : restAfterCorrection(run, cells.at(-1));
  return [...cells, ...rest.map((symbol) => [symbol, null, "waiting"])];
}

function restAfterCorrection({ target_text, text }, [lastTarget, , lastOutcome]) {
  const [wanted, typed] = [[...(target_text ?? "")], [...(text ?? "")]];
  const firstWrong = wanted.findIndex((symbol, index) => symbol !== typed[index]);
  const rest = firstWrong < 0 ? [] : wanted.slice(firstWrong);
  return lastOutcome === "current" && rest[0] === lastTarget ? rest.slice(1) : rest;
}

function cellOf([target, symbol, outcome]) {
  return element(
    "li",
    { "data-outcome": outcome },
    element("span", {}, target ?? ""),
    element("span", {}, symbol ?? OUTCOME_SIGNS[outcome] ?? ""),
    element("span", { class: "unseen" }, outcome),
  );
}

function keepCurrentInView() {
  const cell = tape.querySelector("[data-outcome=current], [data-outcome=waiting]") ?? tape.lastChild;
  tape.scrollLeft = cell ? cell.offsetLeft - 0.7 * tape.clientWidth : 0;
}

function idleTask({ false_selections, false_selections_per_minute }) {
  const rate = false_selections_per_minute?.toFixed(2) ?? NOTHING;
  return { figures: [["False selections", String(false_selections ?? 0)], ["False selections/min", rate]] };
}

/** An oddball, a rest or an idle run has figures of its own in place of a text, an accuracy and an ITR. */
function showTask(task) {
  mark(byId("run"), "spells", !task);
  reveal(byId("task"), task);
  fill(byId("task"), task?.figures ?? [], (figures) =>
    figures.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value))),
  );
}

function showFigure(id, value, { before = "", after = "", trouble = false } = {}) {
  mark(byId(id), "trouble", trouble);
  fill(byId(id), [before, value, after], () => [element("small", {}, before), value, element("small", {}, after)]);
}

function showFigures(run) {
  if (run.accuracy === null) showFigure("accuracy", NOTHING);
  else showFigure("accuracy", percent(run.accuracy), { after: ` ${run.n_right}/${run.n_judged}` });
  showFigure("itr", run.itr_bits_per_min?.toFixed(1) ?? NOTHING);
  for (const [id, seconds] of [["run-left", run.run_left_s], ["session-left", run.session_left_s]]) {
    showFigure(id, seconds === null ? NOTHING : minutes(seconds), { before: seconds && run.left_is_upper_bound ? "at most " : "" });
  }
  for (const [id, count] of [["lost", run.samples_lost], ["late", run.late_frames]]) {
    showFigure(id, count.toLocaleString("en"), { trouble: count > 0 });
  }
}

function showCandidates({ candidates, max_flashes, decodes }) {
  const leading = candidates?.leading.some(({ value }) => value) ? candidates.leading : [];
  const isProbability = candidates?.measure === "probability";
  let note = decodes ? "No evidence yet" : "Nothing is decoded in this run.";
  if (leading.length) note = `${isProbability ? "Probability" : "Score"} after ${max_flashes ? `flash ${candidates.flashes}` : counted(candidates.cycles, "cycle")}`;
  write(byId("evidence"), note);

  const values = leading.map(({ value }) => value);
  const [low, high] = isProbability ? [0, 1] : [Math.min(0, ...values), Math.max(...values)];
  bars.forEach((item, index) => {
    reveal(item, index < leading.length);
    if (index >= leading.length) return;
    const { label, value, is_target } = leading[index];
    const [name, bar, figure, remark] = item.children;
    mark(item, "target", Boolean(is_target));
    write(name, label);
    bar.firstChild.style.transform = `scaleX(${(value - low) / (high - low || 1)})`;
    write(figure, isProbability ? percent(value) : value.toFixed(2));
    write(remark, is_target ? "target" : "");
  });
}

new ResizeObserver(keepCurrentInView).observe(tape);
