// The pages of `unknot grade`, in a browser.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import {test} from 'node:test';

import {texts, visit} from './browser.js';
import {inFolder, readJson, run, source, unknot, write} from './support.js';

const odd = 's05 <b>"#%&';
fs.cpSync(`${source}/samples/assignments/buffer`, inFolder('buffer'), {recursive: true});
fs.mkdirSync(inFolder(`buffer/submissions/${odd}`));
write(`buffer/submissions/${odd}/buffer.c`, '#error </pre><script>alert(1)</script>\n');
// Not every machine allows a sandbox.
const hasSandbox = run('bwrap', ['--unshare-all', '--ro-bind', '/', '/', '--proc', '/proc', 'true']).status === 0;
const grade = () => unknot(0, 'grade', 'buffer/rubric.toml', 'buffer/submissions', '-o', 'graded', '--no-reference',
  ...(hasSandbox ? [] : ['--no-sandbox']));
grade();
const {students} = readJson('graded/grades.json');

test('the class page has the spread, the faults, and a table that sorts and links', async () => {
  await visit('graded/class.html', async (page) => {
    const column = (number) => texts(page, `.roll td:nth-child(${number})`);
    assert.deepEqual(await column(1), students.map((student) => student.id));
    const scores = students.map((student) => student.score);
    const bars = await page.$$eval('.histogram > div', (bins) =>
      bins.flatMap((bin) => Array(Number(bin.firstChild.textContent)).fill(Number(bin.lastChild.textContent))));
    assert.deepEqual(bars, scores.sort((a, b) => a - b));
    for (const order of [bars, [...bars].reverse()]) {
      await page.getByRole('button', {name: /^Score/}).click();
      assert.deepEqual((await column(2)).map(Number), order);
    }
    await page.getByRole('button', {name: /^Data race/}).click();
    assert.deepEqual(await column(1), ['s03']);
    await page.getByRole('button', {name: 'Show all'}).click();
    await page.getByRole('searchbox').fill('<B>');
    await page.getByRole('link').click();
    await page.waitForSelector('.test');
    assert.match(await page.textContent('.test'), /Does not build.*<\/pre><script>alert\(1\)<\/script>/s);
  });
});

test('a student sees the finding, its timeline and schedule, and how to replay it', async () => {
  await visit('graded/students/s04/feedback.html', async (page) => {
    assert.match(await page.textContent('h1'), /4 of 10 points/);
    assert.match(await page.textContent('.finding .labels'), /Missing signal/);
    assert.ok(await page.locator('.frame .wait.focus').count() > 0);
    assert.match(await page.textContent('.step .place'), /^buffer\.c:\d+ in (put|take)$/);
    if (hasSandbox) assert.match(await page.textContent('.step .line.here'), /pthread_cond_/);
    await page.locator('.stepper').press('ArrowRight');
    assert.equal(await page.locator('.story li').nth(1).getAttribute('aria-current'), 'step');
    assert.match(await page.textContent('.command'), /^cc .*\nunknot replay test\S*\.schedule -- \.\/buffer 2 1$/);
  });
});

test('a wrong output comes with its schedule', async () => {
  await visit('graded/students/s02/feedback.html', async (page) => {
    assert.match(await page.textContent('.test[open] .body'), /^Wrong output.*How that came about, step by step/s);
  });
});

test('a forged report cannot break the page or run in it', async () => {
  const {report} = readJson('graded/students/s04/record.json').tests[1];
  const file = `graded/students/s04/${report}`;
  const real = readJson(file);
  const [finding] = real.findings;
  const attack = {onclick: 'alert(1)', style: 'display:none'};
  const timeline = {...real.pictures[0].timeline, items: [[1, 'open" onload="alert(1)', 0, 0, 1e15, 0, 0]]};
  for (const forged of [
    JSON.stringify({...real, pictures: [{timeline}], findings: [
      {...finding, message: attack, hint: '<img src=x onerror=alert(1)>', command: 'forged command'}, null, {steps: 3}]}),
    `{"findings": ${'['.repeat(1e6)}${']'.repeat(1e6)}}`, '{"findings": 3, "pictures": {}, "story": []}']) {
    write(file, forged);
    grade();
    await visit('graded/students/s04/feedback.html', async (page) => {
      const shown = await page.innerText('main');
      assert.ok(shown.includes('4 of 10 points') && shown.includes(finding.message) && !shown.includes('forged command'));
      assert.equal(await page.locator('[onclick], [onload]').count(), 0);
    }, {mayBeDamaged: true});
  }
});
