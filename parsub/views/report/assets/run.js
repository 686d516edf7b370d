// What the page tells of the run itself.
function drawProgress() {
  const { measure, points } = data.run.progress;
  const svg = byId("progress");
  const axis = (name, values) => ({ name, scale: new Scale({ values }, values.map((_, place) => place)) });
  const across = axis("evaluations", [0, ...points.map((point) => point[0])]);
  const up = axis(measure, points.map((point) => point[1]));
  const box = drawAxes(svg, across, up);
  const at = ([count, value]) => [box.left + across.scale.unit(count) * box.width, box.top + (1 - up.scale.unit(value)) * box.height];
  drawn(svg, "polyline", { points: points.map(at).join(" ") });
  for (const [cx, cy] of points.slice(-1).map(at)) drawn(svg, "circle", { cx, cy, r: 3.5, fill: KIND_COLOURS[0] });
}

function addRun() {
  const { run } = data;
  const failed = run.failures.reduce((sum, [count]) => sum + count, 0);
  document.title = byId("title").textContent = data.title;
  byId("status").textContent = byId("status").className = run.status;
  const later = ` This page shows the run after ${counted(run.evaluations)} evaluations. Write it again to see more.`;
  byId("message").textContent = run.message + (run.status === "running" ? later : "");
  byId("sample").textContent = data.sample;
  byId("progress-note").textContent = run.progress.note;
  byId("wholeness").append(...run.wholeness.map((text) => make("p", {}, text)));
  byId("workers").append(make("meter", { value: run.workers.busy ?? 0, hidden: run.workers.busy === null }), make("p", {}, run.workers.text));
  byId("failed").textContent = failed ? `${counted(failed)} of the evaluations failed.` : "No evaluation failed.";
  if (failed) fillTable(byId("failures"), ["Count", "Reason", "For example at"], run.failures);
  fillTable(byId("settings"), [], run.settings);
  fillTable(byId("history"), run.history.head, run.history.rows);
  views.push((rescale) => rescale && drawProgress());
}
