// The page of --html, in a browser.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import {test} from 'node:test';

import {box, texts, visit} from './browser.js';
import {hostile, hostilePrograms, inFolder, readJson, run, sample, scene, unknot} from './support.js';

const steps = '.frame .item.focus > text';

async function assertStepsInView(page, count) {
  const frame = await box(page, '.frame');
  const badges = await page.$$eval('.frame g.badge', (nodes) => nodes.map((node) => node.getBoundingClientRect().toJSON()));
  assert.equal(badges.filter((badge) => badge.left > frame.left && badge.right < frame.right).length, count);
}

test('a deadlock: its words, lines, cycle and timeline', async () => {
  unknot(66, 'run', '--html', 'deadlock.html', '--json', 'json', ...scene('deadlock'));
  const [finding] = readJson('json').findings;
  await visit('deadlock.html', async (page) => {
    assert.deepEqual(await texts(page, '.finding h2, .fix p'), [finding.message, finding.hint]);
    assert.deepEqual((await texts(page, '.line.here')).map((line) => line.replace(/^\d+\s*/, '')),
      ['lock_mutex(outer);', 'lock_mutex(inner);', 'lock_mutex(outer);', 'lock_mutex(inner);']);
    const {line} = finding.steps[1].stack[0];
    assert.deepEqual((await texts(page, '.cycle .edge-label.error')).sort(), [`T0, line ${line}`, `T1, line ${line}`]);
    assert.deepEqual((await texts(page, steps)).sort(),
      ['holds left', 'holds right', 'waits for left, for ever', 'waits for right, for ever']);
    await assertStepsInView(page, 4);

    await page.locator('.frame .hold.focus').first().hover();
    assert.match(await page.textContent('.detail'), /T0 holds left, to the end.*scenes\.c:\d+ in take_both/);
    const gap = async () => (await box(page, '.frame .wait.focus .bar')).left - (await box(page, '.frame .hold.focus .bar')).left;
    const before = await gap();
    await page.locator('.frame svg').press('+');
    await page.getByRole('button', {name: 'Go to step 1'}).click();
    assert.notEqual(await gap(), before);
    await page.getByRole('button', {name: 'The finding'}).click();
    assert.equal(await gap(), before);
    await page.getByLabel('Time to scale').check();
    assert.ok((await texts(page, '.frame .tick')).some((tick) => /^[\d.]+ [mµn]?s$/.test(tick)));
  });
});

test('a lost signal is an arrow to nobody, before the wait', async () => {
  unknot(66, 'run', '--html', 'lost_signal.html', sample('buffer_sleep_wakeup_broken'));
  await visit('lost_signal.html', async (page) => {
    assert.deepEqual(await texts(page, '.frame .lost text'), ['nobody is waiting']);
    assert.ok((await box(page, '.frame .mark.focus .point')).right < (await box(page, '.frame .wait.focus .bar')).left);
    await assertStepsInView(page, 2);
  });
});

test('an inversion is the high wait right above the low hold', async () => {
  const command = run('chrt', ['-f', '5', 'true']).status === 0 ? ['run'] : ['explore', '--policy', 'priority'];
  unknot(66, ...command, '--html', 'inversion.html', sample('priorities_broken'));
  await visit('inversion.html', async (page) => {
    assert.deepEqual((await texts(page, '.frame .lane .tick')).slice(0, 2), ['run_high, priority 3', 'run_low, priority 1']);
    const [wait, hold] = [await box(page, '.frame .wait.focus .bar'), await box(page, '.frame .hold.focus .bar')];
    assert.ok(wait.bottom < hold.top && hold.left < wait.left && hold.right > wait.left + wait.width / 2);
    assert.deepEqual(await texts(page, '.delay text'), ['held up by a less urgent thread']);
  });
});

test('a race shows both accesses', async () => {
  unknot(66, 'run', '--races', '--html', 'race.html', sample('counter_broken'));
  await visit('race.html', async (page) => {
    assert.deepEqual((await texts(page, steps)).map((words) => /^(reads|writes) counter$/.test(words)), [true, true]);
    assert.deepEqual(await texts(page, '.frame .arrow.race text'), ['nothing orders these two']);
    await assertStepsInView(page, 2);
  });
});

test('a clean run has its timeline, with an arrow from the signal to the wake', async () => {
  unknot(0, 'run', '--html', 'clean.html', ...scene('hand_over_hand'));
  await visit('clean.html', async (page) => {
    assert.match(await page.textContent('h1'), /No errors/);
    await page.getByRole('button', {name: 'Whole run'}).click();
    const arrow = await box(page, '.frame .arrow.wake .line');
    const waitEnds = await page.$$eval('.frame .wait .bar', (bars) => bars.map((bar) => bar.getBoundingClientRect().right));
    assert.ok(arrow.height > 0 && waitEnds.some((end) => Math.abs(arrow.right - end) < 3));
  });
});

test('the contention table; light, dark and print', async () => {
  unknot(0, 'run', '--html', 'contention.html', ...scene('contention'));
  await visit('contention.html', async (page) => {
    const cells = await texts(page, '.contention td');
    assert.deepEqual([cells[0], cells[2]], ['left', '1']);
    assert.match(cells[1], /scenes\.c:\d+ in want_left/);
    const inkIsLight = () => page.evaluate(() => getComputedStyle(document.body).color.match(/\d+/)[0] > 128);
    assert.equal(await inkIsLight(), true);
    await page.emulateMedia({media: 'print'});
    assert.equal(await inkIsLight(), false);
    await page.emulateMedia({media: 'screen'});
    await page.getByRole('button', {name: 'Light or dark'}).click();
    assert.equal(await inkIsLight(), false);
  }, {colorScheme: 'dark'});
});

test('a large graph shows the cycle and its neighbours, and counts the rest', async () => {
  unknot(66, 'run', '--html', 'large_graph.html', '--pictures', '--json', 'json', ...scene('large_graph'));
  const {edges} = readJson('json').pictures[0].graph;
  await visit('large_graph.html', async (page) => {
    assert.equal(await page.locator('.lock-graph .edge.error').count(), 2);
    const locks = await texts(page, '.lock-graph .lock text');
    assert.ok(locks.includes('chain[39]') && locks.includes('busy'));
    const shown = await page.locator('.lock-graph .edge').count();
    assert.ok(shown < 30);
    assert.match(await page.textContent('.lock-graph .left-out'), new RegExp(`Left out: ${edges.length - shown} arrows`));
  });
});

test('ten million events give a small page that opens at the finding and says what it left out', async () => {
  unknot(66, 'run', '--html', 'ten_million.html', '--json', 'json', ...scene('ten_million_events'));
  assert.ok(readJson('json').recorded.events > 10_000_000);
  assert.ok(fs.statSync(inFolder('ten_million.html')).size < 10_000_000);
  await visit('ten_million.html', async (page) => {
    await assertStepsInView(page, 4);
    assert.match(await page.textContent('.timeline-figure .left-out'), /Left out: 9,9\d\d,\d{3} events/);
    await page.getByRole('button', {name: 'Whole run'}).click();
    assert.ok(await page.locator('.frame *').count() < 3000);
  });
});

test('locks that the analysis has forgotten, and a trace that cannot be read again', async () => {
  unknot(66, 'run', '--html', 'forgotten.html', ...scene('short_lived_locks'));
  await visit('forgotten.html', async (page) =>
    assert.deepEqual(await texts(page, steps), ['holds left', 'holds right', 'holds right', 'holds left']));
  unknot(66, 'run', '--rolling', '--html', 'rolling.html', ...scene('lock_order'));
  await visit('rolling.html', async (page) => assert.match(await page.textContent('.finding'), /There is no timeline/));
});

test('what was not checked is at the top', async () => {
  unknot(125, 'run', '--max-trace-size', '100K', '--html', 'incomplete.html', ...scene('ten_million_events'));
  await visit('incomplete.html', async (page) => {
    assert.match(await page.textContent('h1'), /Incomplete/);
    assert.match(await page.textContent('.banner + .gaps'), /size limit/);
  });
});

test('the keyboard steps through a schedule', async () => {
  unknot(66, 'explore', '--html', 'schedule.html', '--json', 'json', sample('buffer_semaphores_broken'));
  const {story, command} = readJson('json').findings[0];
  await visit('schedule.html', async (page) => {
    const assertAt = async (index) => {
      const step = story.steps[index];
      const [telling, lines, state] =
        await Promise.all(['.telling', '.thread.active .line.here .number', '.state > div'].map((one) => texts(page, one)));
      assert.deepEqual([telling, lines], [[`${step.thread} ${step.text}`], step.source ? [String(step.line)] : []]);
      for (const {name, value} of step.semaphores) assert.ok(state.includes(`${name}${value}`), name);
      for (const {lock, thread} of step.holdings) assert.ok(state.includes(`${lock}held by ${thread}`), lock);
    };
    assert.ok(story.steps.at(-1).semaphores.length > 0 && story.steps.some((step) => step.source));
    await page.locator('.stepper').scrollIntoViewIfNeeded();
    const count = Math.min(story.steps.length - 1, 8);
    for (let i = 1; i <= count; ++i) {
      await page.keyboard.press('ArrowRight');
      await assertAt(i);
    }
    await page.keyboard.press('ArrowLeft');
    await assertAt(count - 1);
    await page.locator('.stepper').press('End');
    await page.keyboard.press('ArrowRight');
    await assertAt(story.steps.length - 1);
    await page.keyboard.press('Home');
    await assertAt(0);
    assert.ok((await texts(page, '.command')).includes(command));
  });
});

test('hostile names and output stay text', async () => {
  const {withFile, withSymbol} = hostilePrograms();
  unknot(66, 'run', '--html', 'hostile_symbol.html', ...withSymbol);
  unknot(66, 'explore', '--html', 'hostile_file.html', ...withFile);
  for (const [file, names] of [['hostile_symbol.html', ['symbol']], ['hostile_file.html', ['file', 'output']]]) {
    await visit(file, async (page) => {
      const shown = await page.innerText('main');
      for (const name of ['thread', 'lock', ...names]) assert.ok(shown.includes(hostile[name]), `${name} in ${file}`);
    });
  }
});
