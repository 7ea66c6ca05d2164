// The verdict on a calibration, with accuracy by cycles and the target and non-target averages.

import { byId, element, fill, mark, reveal, write } from "./dom.js";
import { axis, colour, line, onNewLook, plotIn } from "./plots.js";
import { SIGNS, counted, joined, percent } from "./words.js";

const GRADES = { good: "good", weak: "doubtful", "near-chance": "bad", unknown: "unknown" };
const DASHED = { width: 1.5, dash: [5, 4] };

const panel = byId("calibration");
let figures = null;
let plots = [];

export function showCalibration(latest) {
  if (latest === figures) return;
  figures = latest;
  mark(panel, "verdict", figures?.verdict ?? "");
  if (figures) describe(figures);
  rebuild();
}

function describe({ verdict, headline, method, simulated, n_runs, n_selections, auc, accuracy, averages, warnings = [] }) {
  const last = accuracy.at(-1);
  mark(byId("verdict-sign"), "grade", GRADES[verdict]);
  write(byId("verdict-sign"), SIGNS[GRADES[verdict]]);
  write(byId("verdict"), headline);
  write(
    byId("verdict-basis"),
    joined(
      last && `${percent(last.accuracy)} right at ${last.flashes ? `${last.flashes} random flashes` : counted(last.cycles, "cycle")}`,
      auc !== null && `AUC ${auc.toFixed(2)}`,
      `${counted(n_selections, "selection")} in ${counted(n_runs, "run")}`,
      simulated && "simulated data",
    ),
  );
  write(byId("verdict-method"), method);
  fill(byId("verdict-warnings"), warnings, () => warnings.map((text) => element("li", {}, `${SIGNS.doubtful} ${text}`)));
  reveal(byId("verdict-warnings"), warnings.length);
  write(byId("n-target"), averages ? `Target (${averages.n_target})` : "Target");
  write(byId("n-nontarget"), averages ? `Non-target (${averages.n_nontarget})` : "Non-target");
  const points = accuracy.map((point) => `${percent(point.accuracy)} at ${point.flashes ?? point.cycles}`).join(", ");
  byId("by-cycles").setAttribute("aria-label", `Accuracy by number of ${last?.flashes ? "flashes" : "cycles"}: ${points || "not known"}`);
}

function rebuild() {
  for (const plot of plots) plot.destroy();
  plots = [];
  for (const id of ["by-cycles", "averages"]) byId(id).replaceChildren();
  if (!figures || !panel.clientWidth) return;
  if (figures.accuracy.length) plots.push(accuracyPlot(figures));
  else byId("by-cycles").append(element("p", { class: "quiet" }, "Too few selections to hold any out."));
  if (figures.averages) plots.push(...averagePlots(figures.averages));
}

function accuracyPlot({ accuracy, chance }) {
  const cycles = accuracy.map((point) => point.flashes ?? point.cycles);
  const label = accuracy[0].flashes ? "Flashes" : "Cycles";
  const options = {
    series: [line("accent", { width: 2, points: { show: true, size: 7, fill: colour("accent") } }), line("quiet", DASHED)],
    scales: { x: { range: [cycles[0] - 0.5, cycles.at(-1) + 0.5] }, y: { range: [-0.02, 1.02] } },
    axes: [
      axis({ incrs: [1, 2, 5, 10, 20, 50, 100, 500], space: 24, label, labelSize: 18, labelFont: "12px system-ui, sans-serif" }),
      axis({ size: 44, space: 50, values: (_, ticks) => ticks.map(percent) }),
    ],
  };
  return plotIn(byId("by-cycles"), options, [cycles, accuracy.map((point) => point.accuracy), cycles.map(() => chance)]);
}

/** A small plot for each channel, all on one scale. */
function averagePlots({ times_ms, channels }) {
  const values = channels.flatMap((channel) => [...channel.target_uv, ...channel.nontarget_uv]);
  const range = [1.1 * Math.min(-1, ...values), 1.1 * Math.max(1, ...values)];
  const boxes = channels.map(({ name }) => {
    const box = element("div", { class: "plot", role: "img", "aria-label": `Target and non-target averages at ${name}` });
    byId("averages").append(element("div", {}, element("b", {}, name), box));
    return box;
  });
  return channels.map(({ target_uv, nontarget_uv }, index) => {
    const options = {
      series: [line("quiet", DASHED), line("accent", { width: 2 })],
      scales: { y: { range } },
      axes: [axis({ space: 40 }), axis({ size: 30, space: 20 })],
    };
    return plotIn(boxes[index], options, [times_ms, nontarget_uv, target_uv]);
  });
}

onNewLook(panel, rebuild);
