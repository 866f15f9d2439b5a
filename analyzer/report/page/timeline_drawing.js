// Draws what is in view of a timeline. A scene is {items, arrows, lanes, axis, range, finding, gutter, width}.

const axisHeight = 26;
const rightMargin = 22;

function hatchings() {
  const hues = [...Array(hueCount).keys(), 'none'];
  return shape('svg.definitions', {'aria-hidden': 'true'}, hues.map((hue) =>
    shape(`pattern.hue-${hue}`,
      {id: `hatch-${hue}`, width: 7, height: 7, patternUnits: 'userSpaceOnUse', patternTransform: 'rotate(45)'},
      shape('rect.paper', {width: 7, height: 7}), shape('rect.stripe', {width: 2, height: 7}))));
}

const badge = (x, y, item) => item.numbers.length > 0 &&
  shape('g.badge', {}, shape('circle', {cx: x, cy: y, r: 9}), shape('text', {x, y}, item.numbers[0]));

const cross = (x, y, size) =>
  shape('path.cross', {d: `M${x - size},${y - size}l${2 * size},${2 * size}m0,${-2 * size}l${-2 * size},${2 * size}`});

function drawBar(item, left, right, y, scene) {
  const [from, to] = [Math.max(left, scene.gutter - 4), Math.min(Math.max(right, left + 2), scene.width + 12)];
  const tip = item.ending === 'open' ? 8 : 0;
  const start = Math.max(from, scene.gutter) + (item.numbers.length ? 26 : 7);
  return [
    shape('path.bar', {d: `M${from},${y - 9}H${to}l${tip},9l${-tip},9H${from}z`}),
    shape('text', {x: start, y}, textWithin(item.label, to - start)),
    badge(Math.max(from, scene.gutter) + 12, y, item)];
}

// The finding's own signal points at the thread that needed it, and stops short.
function drawUnheard(item, x, lane, scene) {
  if (!item.numbers.length)
    return shape('g.unheard', {}, shape('path.line', {d: `M${x},${lane.line}l9,8`}), cross(x + 12, lane.line + 10, 3));
  const waiter = scene.lanes.get(scene.focus.find((other) => other.form === 'wait')?.lane);
  const isUp = waiter && waiter.line < lane.line;
  const y = !waiter || waiter === lane ? lane.line + 30 : isUp ? waiter.line + 24 : waiter.line - 28;
  const spot = y + (isUp ? -10 : 10);
  return shape('g.unheard.lost', {}, shape('path.line', {d: `M${x},${lane.line}V${y}`}),
    arrowHead([x, y], [x, lane.line], 10), cross(x, spot, 5),
    shape('text', {x: x + 12, y: spot}, 'nobody is waiting'));
}

function drawMark(item, x, room, lane, scene) {
  const y = lane.line;
  const start = x + (item.numbers.length ? 13 : -4);
  return [
    item.ending === 'unheard' && drawUnheard(item, x, lane, scene),
    shape('path.point', {d: `M${x},${y - 6}l6,6l-6,6l-6,-6z`}),
    shape('text', {x: start, y: y - 18}, textWithin(item.label, item.numbers.length ? Infinity : room)),
    badge(x, y - 18, item)];
}

// What is too small to tell apart becomes one path, so that the cost follows the width, not the trace.
function drawLane(lane, scene) {
  const {xOf} = scene;
  const layers = {life: [], gap: [], wait: [], hold: [], mark: [], focus: []};
  const crowded = new Set();
  const marks = lane.items.filter((item) => item.form === 'mark');
  const nextMark = new Map(marks.map((mark, i) => [mark, marks[i + 1]]));
  for (const item of lane.items) {
    const [left, right] = [xOf(item.begin), xOf(item.end)];
    if (right < scene.gutter - 8 || left > scene.width || item.row === null) continue;
    const y = item.form === 'hold' ? lane.line + rowHeight * (item.row + 1) : lane.line;
    const room = nextMark.get(item) ? xOf(nextMark.get(item).begin) - left - 4 : scene.width - left;
    const isFocus = item.numbers.length > 0;
    if (item.form === 'life') {
      const [from, to] = [Math.max(left, 0), Math.min(right, scene.width)];
      const stop = item.ending === 'open' || to < right ? '' : 'm0,-5v10';
      layers.life.push(shape('path.life', {d: `M${from},${y - 5}v10m0,-5H${to}${stop}`}));
    } else if (!isFocus && (item.form === 'mark' ? room < 7 : right - left < 5)) {
      crowded.add(`M${Math.round(left / 2) * 2},${item.form === 'hold' ? `${y - 9}v18` : `${y - 5}v10`}`);
    } else {
      const selector = `g.item.${item.form}.hue-${item.hue}${isFocus ? '.focus' : ''}${item.ending === 'guessed' ? '.guessed' : ''}`;
      layers[isFocus ? 'focus' : item.form].push(shape(selector, {'data-item': item.index},
        item.form === 'mark' ? drawMark(item, left, room, lane, scene) : drawBar(item, left, right, y, scene)));
    }
  }
  return {back: [layers.life, shape('path.crowded', {d: [...crowded].join('')}), layers.gap, layers.wait, layers.hold],
    front: [layers.mark, layers.focus]};
}

// After the label of the later access, which has room for it.
const raceLabel = (item, scene) => shape('text',
  {x: scene.xOf(item.begin) + textWidth(item.label) + 24, y: scene.lanes.get(item.lane).line - 18}, raceWords);

function drawArrows(scene) {
  const drawn = new Map();
  for (const [kind, fromLane, from, toLane, to] of scene.arrows) {
    const [source, target] = [scene.lanes.get(fromLane), scene.lanes.get(toLane)];
    const [x1, x2] = [scene.xOf(from), scene.xOf(to)];
    if (!source || !target || !(Math.max(x1, x2) > scene.gutter && Math.min(x1, x2) < scene.width)) continue;
    const isFocus = scene.focus.some((item) => item.form === 'mark' && item.begin === from);
    // One arrow for each few pixels is all that can be seen.
    const key = isFocus ? `${from} ${to}` : `${fromLane} ${Math.round(x1 / 14)} ${toLane}`;
    if ((kind === 'race' && !isFocus) || drawn.has(key) || (drawn.size > 1500 && !isFocus)) continue;
    const sign = Math.sign(target.line - source.line);
    const [start, end] = [[x1, source.line + 7 * sign], [x2, target.line - (kind === 'create' ? 6 : 10) * sign]];
    const style = ['wake', 'race'].includes(kind) ? kind : 'family';
    drawn.set(key, shape(`g.arrow.${style}`, {},
      shape('path.line', {d: `M${start}L${end}`}), arrowHead(end, start, style === 'family' ? 6 : 9),
      kind === 'race' && [arrowHead(start, end, 9), raceLabel(scene.focus.at(-1), scene)]));
  }
  return [...drawn.values()];
}

function drawAxis(scene, height) {
  const {axis, range: [from, to], xOf} = scene;
  const label = (x, text, selector = 'text.tick') => shape(selector, {x, y: axisHeight / 2}, text);
  const parts = [];
  if (axis.isTime) {
    const rough = Math.max((to - from) / Math.max(scene.width / 150, 2), 1);
    const unit = 10 ** Math.floor(Math.log10(rough));
    const step = [1, 2, 5, 10].map((one) => one * unit).find((one) => one >= rough);
    for (let i = 0, time = Math.ceil(Math.max(from, 0) / step) * step; time <= to && i < 40; ++i, time += step) {
      const x = scene.xAt(time);
      parts.push(shape('path.grid', {d: `M${x},6V${height}`}), x < scene.width - 70 && label(x + 4, duration(time, 10)));
    }
    return parts;
  }
  for (const [begin, end] of axis.stretches) {
    const [left, right] = [Math.max(xOf(begin), scene.gutter), Math.min(xOf(end), scene.width)];
    if (right <= left || xOf(end) - xOf(begin) > 16 * (end - begin) + 400) continue;
    parts.push(shape('rect.squeezed', {x: left, y: 0, width: right - left, height}),
      label((left + right) / 2, textWithin(`${number(end - begin)} events`, right - left), 'text.tick.middle'));
  }
  const end = xOf(axis.positions.length - 1);
  if (end <= scene.width)
    parts.push(shape('path.grid', {d: `M${end},6V${height}`}), label(end - 5, 'end', 'text.tick.last'));
  return parts;
}

// From the urgent thread's wait down to the holds that it waits behind.
function drawDelay(scene) {
  const [wait] = scene.focus;
  if (scene.finding?.kind !== 'priority-inversion' || wait?.form !== 'wait') return null;
  const involved = scene.focus.map((item) => scene.lanes.get(item.lane));
  const top = Math.min(...involved.map((lane) => lane.top));
  const bottom = Math.max(...involved.map((lane) => lane.top + lane.height));
  const [left, right] = [Math.max(scene.xOf(wait.begin), 0), Math.min(scene.xOf(wait.end), scene.width + 5)];
  return right > left && shape('g.delay', {},
    shape('rect', {x: left, y: top + 2, width: right - left, height: bottom - top - 4}),
    shape('text', {x: Math.max(left, scene.gutter) + 6, y: top + 13},
      textWithin(delayWords, right - left - 8)));
}

const laneDetail = (lane) => [lane.function, lane.priority > 0 && `priority ${lane.priority}`].filter(Boolean).join(', ');

function drawTimeline(canvas, scene) {
  const lanes = [...scene.lanes.values()];
  const height = lanes.reduce((sum, lane) => sum + lane.height, axisHeight);
  const scale = (scene.width - scene.gutter - rightMargin - 12) / Math.max(scene.range[1] - scene.range[0], 1e-9);
  scene.xAt = (position) => clamp(scene.gutter + 12 + (position - scene.range[0]) * scale, -1e6, 1e6);
  scene.xOf = (moment) => scene.xAt(scene.axis.positions[moment]);
  const drawn = lanes.map((lane) => drawLane(lane, scene));
  canvas.setAttribute('viewBox', `0 0 ${scene.width} ${height}`);
  canvas.replaceChildren();
  fill(canvas, 'svg', {}, [
    drawAxis(scene, height), lanes.map((lane) => shape('path.grid', {d: `M0,${lane.top}H${scene.width}`})),
    drawDelay(scene),
    drawn.map(({back}) => shape('g', {}, back)), drawArrows(scene), drawn.map(({front}) => shape('g', {}, front)),
    shape('rect.gutter', {width: scene.gutter, height}),
    shape('text.tick', {x: 10, y: axisHeight / 2}, scene.axis.isTime ? 'time →' : 'order →'),
    lanes.map((lane) => shape('g.lane', {},
      shape('path.grid', {d: `M0,${lane.top}H${scene.gutter}`}),
      shape('text.name', {x: 10, y: lane.top + 18}, textWithin(lane.thread, scene.gutter - 16)),
      shape('text.tick', {x: 10, y: lane.top + 35}, textWithin(laneDetail(lane), scene.gutter - 12))))]);
  return scale;
}
