// The timeline with its controls.

const fewLanes = 8;

// An urgent thread goes right above the one that holds it up. Of a crowd, only the finding's threads show.
function lanesToShow(timeline, items, finding, wantsAll) {
  const all = [...timeline.lanes.keys()];
  if (all.length <= fewLanes && finding?.kind !== 'priority-inversion') return all;
  const laneOf = (step) => items[step.item]?.lane ?? timeline.lanes.findIndex((lane) => lane.thread === step.thread);
  const lanesOf = (areBystanders) => (finding?.steps ?? []).filter((step) => step.bystander === areBystanders)
    .map(laneOf).filter((lane) => lane >= 0);
  const own = new Set(lanesOf(false));
  if (wantsAll || all.length <= fewLanes) return [...new Set([...own, ...all])];
  return [...new Set([...own, ...(own.size ? lanesOf(true) : all)])].slice(0, Math.max(own.size, fewLanes));
}

function legend(items, arrows) {
  const entry = (selector, words, ...parts) =>
    tag('span', shape('svg.timeline', {viewBox: '0 0 30 16', width: 30, 'aria-hidden': 'true'}, shape(selector, {}, parts)), words);
  const bar = () => shape('path.bar', {d: 'M1,2H29V14H1z'});
  const has = (key, value) => items.some((item) => item[key] === value);
  return tag('p.legend',
    entry('g', 'the thread is alive', shape('path.life', {d: 'M1,8H29'})),
    has('form', 'hold') && entry('g.item.hold.hue-0', 'holds a lock', bar()),
    has('form', 'wait') && entry('g.item.wait.hue-0', 'waits', bar()),
    arrows.some(([kind]) => kind === 'wake') &&
      entry('g.arrow.wake', 'wakes', shape('path.line', {d: 'M1,8H26'}), arrowHead([29, 8], [0, 8])),
    has('ending', 'unheard') &&
      entry('g.unheard', 'a signal that nobody waits for', shape('path.line', {d: 'M1,8H19'}), cross(24, 8, 4)),
    arrows.some(([kind]) => kind === 'create') &&
      entry('g.arrow.family', 'creates, or ends a join', shape('path.line', {d: 'M1,8H26'}), arrowHead([29, 8], [0, 8], 6)),
    items.length > 200 && entry('g', 'too many to tell apart: zoom in', shape('path.crowded', {d: `M1,2${'v12m2,-12'.repeat(14)}`})),
    has('form', 'gap') && entry('g.item.gap', 'left out', bar()));
}

function leftOutOf(timeline, items) {
  const crowdedOut = items.filter((item) => item.row === null).length;
  const parts = [
    timeline.events_left_out > 0 && counted(timeline.events_left_out, 'event'),
    timeline.threads_left_out > 0 && counted(timeline.threads_left_out, 'thread'),
    crowdedOut > 0 && `${counted(crowdedOut, 'hold')} by threads that held more than ${mostRows} locks`].filter(Boolean);
  return parts.length === 0 ? '' : `Left out: ${listed(parts)}. The timeline keeps the start of the run, its end, ` +
    'and what is around each finding. --perfetto writes more of it.';
}

function describeItem(item, timeline, hasClock) {
  const {place, function: name, source} = item.place;
  const remark = item.ending === 'guessed' ? ' (somewhere around here: its exact moment is not recorded)'
    : item.ending === 'unheard' ? ', while nobody waits on it'
    : item.ending === 'open' ? ', to the end'
    : item.form === 'wait' && hasClock ? `, for ${duration(item.took)}` : '';
  return [tag('b', timeline.lanes[item.lane].thread), ` ${item.words}${remark}`,
    place ? ` · ${place}${name && name !== place ? ` in ${name}` : ''} ` : '', source ? tag('code', source) : ''];
}

// `isRealTime` is false for a controlled schedule, whose times are made up.
function timelineFigure(timeline, finding, isRealTime) {
  if (timeline.items.length === 0) return tag('p.left-out', 'There is no timeline: the trace could not be read a second time.');
  const times = timeline.times_ns;
  const hasClock = isRealTime && times.at(-1) > 0;
  const items = readItems(timeline, finding, hasClock);
  const focus = items.filter((item) => item.numbers.length).sort((a, b) => a.numbers[0] - b.numbers[0]);
  const scene = {items, focus, finding, arrows: timeline.arrows, width: 1040};
  const choice = {isTime: false, wantsAll: false};
  const canvas = shape('svg.timeline', {tabindex: 0, role: 'img',
    'aria-label': 'Timeline. The arrow keys move it, and plus and minus zoom.'});
  const advice = 'Point at a bar to see its line of code. Drag to move; Ctrl and the wheel zoom.';
  const detail = tag('p.detail', advice);
  const leftOut = tag('p.left-out');
  const slider = tagWith('input.pan', {type: 'range', min: 0, max: 1, step: 'any', 'aria-label': 'Position in the run',
    oninput: () => show(slider.value * (extent() - span()), span())});
  let scale = 1;
  let isAtHome = true;

  const extent = () => Math.max(scene.axis.positions.at(-1), scene.axis.home[1], 1);
  const span = () => scene.range[1] - scene.range[0];
  function show(from, length) {
    const size = clamp(length, scene.axis.isTime ? 10 : 1e-3, extent());
    const start = clamp(from, 0, extent() - size);
    scene.range = [start, start + size];
    scale = drawTimeline(canvas, scene);
    slider.disabled = size >= extent();
    slider.value = start / (extent() - size) || 0;
    isAtHome = false;
  }
  function goHome() {
    show(scene.axis.home[0], scene.axis.home[1] - scene.axis.home[0]);
    isAtHome = true;
  }
  function layOut() {
    scene.lanes = layOutLanes(timeline, items, lanesToShow(timeline, items, finding, choice.wantsAll), axisHeight);
    const names = [...scene.lanes.values()].flatMap((lane) => [lane.thread, laneDetail(lane)]);
    scene.gutter = clamp(Math.max(...names.map(textWidth)) + 22, 76, scene.width / 5);
    scene.axis = choice.isTime ? timeAxis(times, focus)
      : orderAxis(times, scene, scene.width - scene.gutter - rightMargin - 12);
    leftOut.textContent = leftOutOf(timeline, items);
    goHome();
  }
  const zoom = (factor, share = 0.5) => show(scene.range[0] + span() * share * (1 - 1 / factor), span() / factor);
  const pan = (pixels) => show(scene.range[0] + pixels / scale, span());
  const choose = (key) => (value) => {
    choice[key] = value;
    layOut();
  };
  function goTo(item) {
    const length = Math.min(span(), scene.axis.home[1] - scene.axis.home[0]);
    show(scene.axis.positions[item.begin] - length / 3, length);
    detail.replaceChildren(...describeItem(item, timeline, hasClock));
  }

  const keys = new Map([['ArrowLeft', () => pan(-120)], ['ArrowRight', () => pan(120)], ['+', () => zoom(1.6)],
    ['=', () => zoom(1.6)], ['-', () => zoom(1 / 1.6)], ['Home', goHome]]);
  let draggedFrom = null;
  fill(canvas, 'svg', {
    onkeydown: (event) => obey(event, keys),
    onwheel: (event) => {
      const box = canvas.getBoundingClientRect();
      if (event.ctrlKey) zoom(Math.exp(-clamp(event.deltaY, -50, 50) / 120),
        clamp((event.clientX - box.left - scene.gutter) / (box.width - scene.gutter), 0, 1));
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX);
      else return;
      event.preventDefault();
    },
    onpointerdown: (event) => {
      draggedFrom = event.clientX;
      canvas.setPointerCapture(event.pointerId);
    },
    onlostpointercapture: () => (draggedFrom = null),
    onpointermove: (event) => {
      if (draggedFrom === null) return;
      pan(draggedFrom - event.clientX);
      draggedFrom = event.clientX;
    },
    onpointerover: (event) => {
      const item = items[event.target.closest('[data-item]')?.dataset.item];
      if (item) detail.replaceChildren(...describeItem(item, timeline, hasClock));
    },
  }, []);

  const frame = tag('div.frame', canvas);
  new ResizeObserver(() => requestAnimationFrame(() => {
    const width = Math.max(frame.clientWidth, 560);
    if (frame.clientWidth === 0 || width === scene.width) return;
    scene.width = width;
    isAtHome ? layOut() : show(scene.range[0], span());
  })).observe(frame);
  layOut();

  const hidden = timeline.lanes.length - scene.lanes.size;
  return tag('figure.timeline-figure',
    tag('div.controls',
      button('−', 'Zoom out', () => zoom(1 / 1.6)), button('+', 'Zoom in', () => zoom(1.6)),
      button('Whole run', 'Whole run', () => show(0, extent())),
      focus.length > 0 && button('The finding', 'The finding', goHome),
      focus.length > 1 && tag('span.jumps', 'Go to step', focus.slice(0, 12).map((item) =>
        button(item.numbers[0], `Go to step ${item.numbers[0]}`, () => goTo(item)))),
      hasClock && checkbox('Time to scale', choose('isTime')),
      hidden > 0 && checkbox(`${counted(hidden, 'more thread')}`, choose('wantsAll'))),
    frame, slider, detail, legend(items, timeline.arrows), leftOut);
}
