// SARIF against its schema; JUnit, DOT and Perfetto through parsers that others wrote.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import {createRequire} from 'node:module';
import {test} from 'node:test';

import {analyzeEvents} from '@paulirish/trace_engine/analyze-trace.mjs';
import Ajv from 'ajv';

import {hostile, hostilePrograms, inFolder, read, readJson, sample, scene, source, succeed, unknot, write} from './support.js';
import {assertSound} from './timeline.js';

const require = createRequire(import.meta.url);
const ajv = new Ajv({schemaId: 'auto', allErrors: true, format: 'full'});
ajv.addMetaSchema(require('ajv/lib/refs/json-schema-draft-04.json'));
const isSarif = ajv.compile(require('@microsoft/jest-sarif/lib/schemas/sarif-2.1.0-rtm.5.json'));

const files = ['json', 'sarif', 'junit', 'dot', 'perfetto'];
const allFormats = files.flatMap((format) => [`--${format}`, format]);

function sarif() {
  const log = readJson('sarif');
  assert.ok(isSarif(log), ajv.errorsText(isSarif.errors));
  return log.runs[0];
}

function junit() {
  // Debian's Python, which has Debian's junitparser.
  const suite = JSON.parse(succeed('/usr/bin/python3', [`${source}/tests/reports/read_junit.py`, 'junit']));
  assert.deepEqual(suite.claimed, suite.counted);
  assert.equal(new Set(suite.cases.map((one) => `${one.classname} ${one.name}`)).size, suite.cases.length);
  return suite.cases;
}

const graphviz = () => JSON.parse(succeed('dot', ['-Tjson', 'dot']));
const drawnText = (object) => object._ldraw_.filter((step) => step.op === 'T').map((step) => step.text).join('\n');

// The tracks as Chromium's developer tools see them, after a check that the slices of each nest.
async function perfetto() {
  const {traceEvents} = readJson('perfetto');
  const {data} = (await analyzeEvents(traceEvents)).parsedTrace;
  const tracks = [...data.Renderer.processes.values()].flatMap((process) => [...process.threads.values()])
    .map(({name, entries}) => ({name, slices: entries.filter((entry) => entry.ph === 'X')}));
  assert.equal(tracks.flatMap((track) => track.slices).length, traceEvents.filter((event) => event.ph === 'X').length);
  const nanoseconds = (time) => Math.round(time * 1000);
  for (const {name, slices} of tracks) {
    const ends = [];
    for (const slice of slices) {
      const [begin, end] = [nanoseconds(slice.ts), nanoseconds(slice.ts) + nanoseconds(slice.dur)];
      while (ends.at(-1) <= begin) ends.pop();
      assert.ok(ends.length === 0 || end <= ends.at(-1), `"${slice.name}" does not nest on ${name}`);
      ends.push(end);
    }
  }
  return {tracks, flows: data.Flows.flows};
}

test('a deadlock in every format', async () => {
  unknot(66, 'run', ...allFormats, ...scene('deadlock'));
  const [finding] = readJson('json').findings;

  const {tool, results: [result], originalUriBaseIds} = sarif();
  const rule = tool.driver.rules[result.ruleIndex];
  assert.equal(rule.id, 'deadlock/cycle');
  assert.equal(rule.help.text, finding.hint);
  assert.ok(rule.shortDescription.text && rule.fullDescription.text);
  assert.deepEqual([result.level, result.message.text, Object.values(result.partialFingerprints)],
    ['error', finding.message, [finding.fingerprint]]);
  const {artifactLocation: {uri, uriBaseId}, region} = result.locations[0].physicalLocation;
  assert.match(uri, /^(tests\/reports\/)?scenes\.c$/);
  const lines = fs.readFileSync(new URL(uri, originalUriBaseIds[uriBaseId].uri), 'utf8').split('\n');
  assert.equal(lines[region.startLine - 1].trim(), 'lock_mutex(inner);');
  assert.deepEqual(result.codeFlows[0].threadFlows.map((flow) => [flow.id, flow.locations.length]).sort(),
    [['T0', 2], ['T1', 2]]);

  const failed = junit().filter((one) => one.results.length);
  assert.deepEqual(failed.map((one) => [one.results[0].kind, one.results[0].message]), [['Failure', finding.message]]);
  assert.match(failed[0].results[0].text, /T1 waits for left.*\n.*scenes\.c:\d+ in take_both\n.*lock_mutex\(inner\)/);

  assert.deepEqual(graphviz().edges.map((edge) => edge.color), ['red', 'red']);

  const {tracks} = await perfetto();
  assert.deepEqual(tracks.find((track) => track.name === 'T0 in main').slices.at(-1).name, 'waits for right (to the end)');
  assert.deepEqual(tracks.find((track) => track.name === 'right').slices.map((slice) => slice.name),
    ['T1 holds right (to the end)']);
});

test('SARIF paths start at the top of the repository, wherever the test is run', () => {
  fs.mkdirSync(inFolder('project/.git'), {recursive: true});
  fs.mkdirSync(inFolder('project/my src'));
  fs.copyFileSync(`${source}/samples/lock_orders_broken.c`, inFolder('project/my src/bank.c'));
  succeed('cc', ['-g', '-pthread', inFolder('project/my src/bank.c'), '-o', 'bank']);
  unknot(66, 'run', '--sarif', 'sarif', './bank');
  assert.equal(sarif().results[0].locations[0].physicalLocation.artifactLocation.uri, 'my%20src/bank.c');
});

test('a clean run, with holds that do not nest and a signal that wakes', async () => {
  unknot(0, 'run', ...allFormats, ...scene('hand_over_hand'));
  assert.deepEqual([sarif().results, sarif().invocations[0].executionSuccessful], [[], true]);
  assert.deepEqual(junit().map((one) => [one.name, one.results]), readJson('json').checked.map((kind) => [`no ${kind}`, []]));
  const {tracks, flows} = await perfetto();
  const [first, second] = ['chain[0]', 'chain[1]'].map((name) => tracks.find((track) => track.name === name).slices[0]);
  assert.ok(first.ts < second.ts && second.ts < first.ts + first.dur && first.ts + first.dur < second.ts + second.dur);
  assert.equal(tracks.filter((track) => track.name === 'shelf').length, 2);
  assert.ok(flows.some((flow) => flow.map((event) => event.name).join() === 'signals changed,wakes'));
});

test('what was not checked passes in no format', () => {
  succeed('cc', ['-static', '-pthread', `${source}/samples/counter_repaired.c`, '-o', 'static']);
  unknot(125, 'run', ...allFormats, './static');
  const [invocation] = sarif().invocations;
  assert.equal(invocation.executionSuccessful, false);
  assert.match(invocation.toolExecutionNotifications[0].message.text, /static/);
  assert.deepEqual(junit().map((one) => one.results[0].kind), ['Error']);
  assert.equal(readJson('perfetto').metadata.verdict, 'incomplete');
});

test('a note is no failure', () => {
  unknot(0, 'run', ...allFormats, ...scene('kept_apart'));
  assert.deepEqual(sarif().results.map((result) => result.level), ['note']);
  assert.ok(junit().every((one) => one.results.length === 0));
  assert.match(junit()[0].output, /opposite orders/);
});

test('a race, and a trace with no files or times', async () => {
  unknot(66, 'run', '--races', ...allFormats, sample('counter_broken'));
  assert.equal(sarif().results[0].codeFlows[0].threadFlows.length, 2);
  assert.equal((await perfetto()).tracks.flatMap((track) => track.slices).filter(({name}) => / counter$/.test(name)).length, 2);

  const section = (thread, outer, inner) => [`acq(${outer})`, `acq(${inner})`, `rel(${inner})`, `rel(${outer})`]
    .map((event, i) => `${thread}|${event}|${i}\n`).join('');
  write('foreign.std', section('T1', 'L1', 'L2') + section('T2', 'L2', 'L1'));
  unknot(66, 'analyze', ...allFormats, 'foreign.std');
  assert.ok(sarif().results[0].locations[0].physicalLocation);
  assert.equal((await perfetto()).tracks.flatMap((track) => track.slices).length, 4);
});

test('hostile names stay text', async () => {
  const {withFile, withSymbol} = hostilePrograms();
  for (const [command, name] of [[withFile, hostile.file], [withSymbol, hostile.symbol]]) {
    const {stderr} = unknot(66, 'run', ...allFormats, '--print-suppressions', ...command);
    assert.ok(stderr.includes(hostile.lock) && !stderr.includes('\x1b'));
    for (const file of files)
      assert.doesNotMatch(new TextDecoder('utf-8', {fatal: true}).decode(fs.readFileSync(inFolder(file))), /\x1b/, file);
    const [finding] = readJson('json').findings;
    assert.ok(finding.message.includes(hostile.thread) && finding.message.includes(hostile.lock));

    const [result] = sarif().results;
    assert.equal(result.message.text, finding.message.replace('{0}[a](b)', '{{0}}[a] (b)'));
    const [location] = result.locations;
    if (command === withFile)
      assert.equal(location.physicalLocation.artifactLocation.uri, '%3Cscript%3Ea%22b%27c%20%26%23%1B%5B0m%FD.c');
    else assert.equal(location.logicalLocations[0].fullyQualifiedName, name);

    const [failure] = junit()[0].results;
    assert.equal(failure.message, finding.message);
    assert.ok(failure.text.includes(name));

    const graph = graphviz();
    assert.deepEqual(graph.objects.map(drawnText).sort(), [hostile.lock, 'right']);
    assert.ok(graph.edges.some((edge) => drawnText(edge).includes(hostile.thread)));

    const names = (await perfetto()).tracks.map((track) => track.name);
    assert.ok(names.includes(hostile.lock) && names.some((one) => one.includes(hostile.thread)));
  }
});

test('timelines are in order, and show each step', () => {
  const samples = ['philosophers_naive', 'buffer_monitor', 'barber', 'readers_writers', 'precedence'];
  for (const command of [...samples.map((name) => [sample(`${name}_broken`)]), scene('two_bugs'), scene('crowd'),
    ['--races', sample('counter_broken')]]) {
    unknot(66, 'run', '--pictures', '--json', 'json', ...command);
    const report = readJson('json');
    assertSound(report);
    assert.deepEqual(report.findings.flatMap(({steps}) => steps).filter((step) => step.item === undefined), []);
  }
});

test('asking for a page changes neither the text nor the JSON', () => {
  unknot(0, 'record', '-o', 'trace', ...scene('lock_order'));
  const plain = unknot(66, 'analyze', '--json', 'plain', 'trace').stdout;
  assert.equal(unknot(66, 'analyze', '--json', 'json', '--html', 'html', '--perfetto', 'perfetto', 'trace').stdout, plain);
  assert.equal(read('json'), read('plain'));
});
