// Where things go on a timeline: lanes and rows downwards, and a position across for each moment.

const rowHeight = 22;
const mostRows = 5;
const hueCount = 6;
const raceWords = 'nothing orders these two';
const delayWords = 'held up by a less urgent thread';

// The items as objects, with their words. Those that are steps of `finding` get the steps' numbers.
function readItems(timeline, finding, hasClock) {
  const hues = new Map();
  const items = timeline.items.map(([deed, ending, lane, begin, end, subject, place], index) => {
    const {shape: form, before, after} = timeline.deeds[deed];
    const took = timeline.times_ns[end] - timeline.times_ns[begin];
    if (!timeline.lanes[lane] || !Number.isFinite(took)) throw new Error(`item ${index} lies outside the timeline`);
    return {index, form, ending, lane, begin, end, took, subject, place: timeline.places[place], numbers: [],
      words: `${before}${timeline.subjects[subject]}${after}`,
      isAboutThread: /^(creates|joins) $|to end$/.test(before + after)};
  });
  finding?.steps.filter((step) => !step.bystander).forEach((step, i) => items[step.item]?.numbers.push(i + 1));
  const isHang = finding?.severity === 'error' && ['deadlock', 'missing-signal'].includes(finding.kind);
  const stuck = new Set(isHang ? finding.steps.map((step) => step.item) : []);
  // The finding's objects get their colours first, so that those differ.
  for (const item of [...items.filter((one) => one.numbers.length), ...items]) {
    if (item.form !== 'life' && item.form !== 'gap' && !item.isAboutThread && !hues.has(item.subject))
      hues.set(item.subject, hues.size % hueCount);
  }
  for (const item of items) {
    item.hue = hues.get(item.subject) ?? 'none';
    const remark = item.form !== 'wait' ? ''
      : item.ending === 'open' ? (stuck.has(item.index) ? ', for ever' : '')
      : item.ending === 'gave-up' ? ', gives up'
      : hasClock && item.numbers.length ? `, ${duration(item.took)}` : '';
    item.label = item.form === 'gap' ? item.words.replace(/\d+/, number) : item.words + remark;
    item.room = textWidth(item.label) + (item.numbers.length ? 42 : 16);
    if (finding?.kind === 'priority-inversion' && item.form === 'wait' && item.numbers.length)
      item.room = Math.max(item.room, textWidth(delayWords) + 50);
    if (finding?.kind === 'data-race' && item.numbers.includes(2)) item.room += textWidth(raceWords);
  }
  return items;
}

// Gives each shown lane its heights, and each hold its row. Returns the lanes by their index.
function layOutLanes(timeline, items, shown, top) {
  const byLane = groupBy(items, (item) => item.lane);
  const lanes = new Map();
  for (const index of shown) {
    const own = byLane.get(index) ?? [];
    const busyUntil = [];
    for (const hold of own.filter((item) => item.form === 'hold')) {
      const free = busyUntil.findIndex((moment) => moment <= hold.begin);
      // The steps of the finding are never crowded out.
      hold.row = free >= 0 ? free : busyUntil.length < mostRows || hold.numbers.length ? busyUntil.length : null;
      if (hold.row !== null) busyUntil[hold.row] = hold.end;
    }
    const height = 50 + busyUntil.length * rowHeight;
    lanes.set(index, {...timeline.lanes[index], items: own, top, line: top + 32, height});
    top += height;
  }
  return lanes;
}

// Not to scale: each moment is a step to the right. Where a label needs more room, it goes mostly to the steps
// under the label that took longest.
function positionsInOrder(times, lanes) {
  const steps = new Float64Array(times.length).fill(16);
  const needs = [...lanes.values()].flatMap(({items}) => {
    const marks = items.filter((item) => item.form === 'mark');
    return [...marks.map(({begin, room}, i) => [begin, marks[i + 1]?.begin ?? times.length - 1, room]),
      ...items.filter((item) => item.form !== 'mark' && item.form !== 'life')
        .map((item) => [item.begin, item.end, item.room + (item.ending === 'open' ? 10 : 0)])];
  });
  for (const [from, to, room] of needs.sort((a, b) => a[1] - a[0] - (b[1] - b[0]))) {
    let lack = room;
    for (let moment = from + 1; moment <= to && lack > 0; ++moment) lack -= steps[moment];
    const took = times[to] - times[from];
    for (let moment = from + 1; moment <= to && lack > 0; ++moment)
      steps[moment] += lack * (took > 0 ? (times[moment] - times[moment - 1]) / took : 1 / (to - from));
  }
  let position = -steps[0];
  return steps.map((step) => (position += step));
}

// Narrows each stretch between two of the `kept` moments to `most`, so that steps which lie far apart fit into
// one view. Zooming in brings back what is in there.
function squeeze(positions, kept, most) {
  const narrowed = new Float64Array(positions.length);
  const stretches = [];
  kept.slice(1).forEach((to, i) => {
    const from = kept[i];
    const factor = to - from > 3 ? Math.min(1, most / (positions[to] - positions[from])) : 1;
    for (let moment = from + 1; moment <= to; ++moment)
      narrowed[moment] = narrowed[from] + (positions[moment] - positions[from]) * factor;
    if (factor < 0.7) stretches.push([from, to]);
  });
  return {positions: narrowed, stretches};
}

// An axis has a position for each moment, and the range that it opens at.
function orderAxis(times, {lanes, focus, finding}, width) {
  const plain = positionsInOrder(times, lanes);
  const last = times.length - 1;
  if (plain[last] <= width * 1.1) return {positions: plain, stretches: [], home: [0, plain[last]]};
  // A finding with no step on the timeline, such as a crash, is at the end.
  if (!focus.length) return {positions: plain, stretches: [], home: finding ? [plain[last] - width, plain[last]] : [0, width]};
  const ends = focus.flatMap((item) => [item.begin, item.end]);
  const kept = [...new Set([0, last, ...ends.flatMap((moment) => [moment - 1, moment, moment + 1])])]
    .filter((moment) => moment >= 0 && moment <= last).sort((a, b) => a - b);
  for (const most of [Infinity, 400, 240, 150, 100]) {
    const axis = squeeze(plain, kept, most);
    const from = axis.positions[Math.min(...ends)] - 30;
    const to = Math.max(...focus.map((item) =>
      axis.positions[item.end] + (item.form === 'mark' ? Math.max(item.room, 170) : 0)));
    if (to - from > width * 1.1 && most !== 100) continue;
    const span = clamp(to - from, width, width * 1.6);
    const end = Math.min(Math.max((from + to + span) / 2, to, span), Math.max(axis.positions[last], to));
    return {...axis, home: [end - span, end]};
  }
}

function timeAxis(times, focus) {
  const from = Math.min(...focus.map((item) => times[item.begin]));
  const to = Math.max(...focus.map((item) => times[item.end]));
  const margin = Math.max((to - from) / 12, 1000);
  const home = focus.length ? [Math.max(from - margin, 0), Math.min(to + margin, times.at(-1))] : [0, times.at(-1)];
  return {positions: times, stretches: [], home, isTime: true};
}
