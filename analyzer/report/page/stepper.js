// Steps forwards and back through a schedule.

const mostThreadCards = 12;

// By thread. A minor step at the line of the one before, such as the unlock inside a wait, does not hide that.
function latestSteps(steps) {
  const latest = new Map();
  for (const step of steps) {
    const before = latest.get(step.thread);
    if (step.key || step === steps.at(-1) || !before || placeOf(before) !== placeOf(step)) latest.set(step.thread, step);
  }
  return latest;
}

function threadCard(thread, step, current, excerpt) {
  const held = current.holdings.filter((holding) => holding.thread === thread).map((holding) => holding.lock);
  const isActive = thread === current.thread;
  return tag(isActive ? 'div.thread.active' : 'div.thread',
    tag('h4', thread, isActive && tag('span.pill.now', 'this step'),
      held.length > 0 && tag('span.pill.held', `holds ${listed(held)}`)),
    step ? tag('p.deed', isActive ? '' : 'last: ', step.text) : tag('p.soft', 'no step yet'),
    step && (step.file || step.function) && tag('p.place', placeOf(step)),
    excerpt(step));
}

function stateTable(title, rows, before) {
  return rows.size > 0 && tag('div', tag('h4', title), tag('dl.state', [...rows].map(([name, value]) =>
    tag(before && before.get(name) !== value ? 'div.changed' : 'div', tag('dt', name), tag('dd', value)))));
}

function stepper(story, excerpt) {
  const {steps} = story;
  if (steps.length === 0) return tag('p.soft', 'The schedule has no steps to show.');
  const skipped = story.left_out + (story.steps_cut ?? 0);
  const locks = [...new Set(steps.flatMap((step) => step.holdings.map((holding) => holding.lock)))].sort(byName);
  const holdersAt = (step) => {
    const holders = groupBy(step.holdings, (holding) => holding.lock);
    return new Map((locks.length <= 16 ? locks : [...holders.keys()]).map((lock) =>
      [lock, holders.has(lock) ? `held by ${listed(holders.get(lock).map((holding) => holding.thread))}` : 'free']));
  };
  const valuesAt = (step) => new Map(step.semaphores.map(({name, value}) => [name, value]));

  let at = 0;
  let wantsKeysOnly = false;
  const lines = steps.map((step, i) =>
    tagWith(`li${step.key ? '' : '.minor'}${i > 0 && steps[i - 1].thread !== step.thread ? '.switch' : ''}`,
      {onclick: () => show(i)}, tag('span.number', number(skipped + i + 1)), tag('b', step.thread), tag('span', step.text)));
  const list = tag('ol.story', lines);
  const counter = tag('span.counter');
  const telling = tagWith('p.telling', {'aria-live': 'polite'});
  const cards = tag('div.threads');
  const state = tag('div.states');

  function show(index) {
    lines[at].removeAttribute('aria-current');
    at = clamp(index, 0, steps.length - 1);
    const [step, before] = [steps[at], steps[at - 1]];
    lines[at].setAttribute('aria-current', 'step');
    list.scrollTop = lines[at].offsetTop - list.clientHeight / 2;
    counter.textContent = `Step ${number(skipped + at + 1)} of ${number(skipped + steps.length)}`;
    telling.replaceChildren(tag('b', step.thread), ` ${step.text}`);
    const latest = latestSteps(steps.slice(0, at + 1));
    const recent = new Set([...steps.slice(0, at + 1).reverse().map((one) => one.thread), ...story.threads]);
    const shown = new Set([...recent].slice(0, mostThreadCards));
    cards.replaceChildren(...[...new Set([...story.threads, ...shown])].filter((thread) => shown.has(thread))
      .map((thread) => threadCard(thread, latest.get(thread), step, (one) => excerpt(one, shown.size > 4 ? 1 : 2))));
    if (recent.size > shown.size) cards.append(tag('p.left-out', `and ${counted(recent.size - shown.size, 'more thread')}`));
    state.replaceChildren(...[stateTable('Locks', holdersAt(step), before && holdersAt(before)),
      stateTable('Semaphores', valuesAt(step), before && valuesAt(before))].filter(Boolean));
  }
  function move(direction) {
    let next = at + direction;
    while (wantsKeysOnly && steps[next] && !steps[next].key) next += direction;
    if (steps[next]) show(next);
  }

  const keys = new Map([['ArrowLeft', () => move(-1)], ['ArrowRight', () => move(1)], ['Home', () => show(0)],
    ['End', () => show(steps.length - 1)]]);
  const node = tagWith('div.stepper', {tabindex: 0, role: 'group', 'aria-label': 'The schedule, step by step',
    onkeydown: (event) => obey(event, keys)},
    tag('div.controls',
      button('First', 'First step', keys.get('Home')), button('← Back', 'Back', keys.get('ArrowLeft')),
      button('Next →', 'Next', keys.get('ArrowRight')), button('Last', 'Last step', keys.get('End')), counter,
      steps.some((step) => !step.key) && checkbox('Only the key steps', (isOn) => {
        wantsKeysOnly = isOn;
        list.classList.toggle('keys-only', isOn);
      }),
      tag('span.soft', 'or press ', tag('kbd', '←'), ' ', tag('kbd', '→'))),
    tag('div.stage', list, tag('div.scene', telling, state, cards)),
    skipped > 0 && tag('p.left-out', `Left out: the first ${counted(skipped, 'step')}.`),
    story.output.length > 0 && [tag('h4', 'The last lines that the program wrote'), tag('pre.output', story.output.join('\n'))]);
  node.keys = keys;
  show(0);
  return node;
}

// The arrow keys also work without a click first, on the schedule that fills most of the window.
document.addEventListener('keydown', (event) => {
  if (event.defaultPrevented || event.target.matches('input') || !event.key.startsWith('Arrow')) return;
  const inView = (node) => {
    const {top, bottom} = node.getBoundingClientRect();
    return Math.min(bottom, innerHeight) - Math.max(top, 0);
  };
  const [nearest] = [...document.querySelectorAll('details[open] .stepper, section > .stepper')]
    .filter((node) => inView(node) > 0).sort((a, b) => inView(b) - inView(a));
  if (nearest) obey(event, nearest.keys);
});
