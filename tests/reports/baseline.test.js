// --baseline and --print-suppressions.
import assert from 'node:assert/strict';
import {test} from 'node:test';

import {read, readJson, sample, scene, unknot, write} from './support.js';

const rulesIn = (list) => list.map((finding) => finding.rule);

test('only new findings fail, and the new report can be the next baseline', () => {
  unknot(66, 'run', '--json', 'old', ...scene('lock_order'));
  assert.match(unknot(0, 'run', '--baseline', 'old', ...scene('lock_order')).stderr, /baseline accounts for 1/);
  unknot(66, 'run', '--baseline', 'old', '--json', 'old', '--junit', 'junit', ...scene('two_bugs'));
  const {findings, known} = readJson('old');
  assert.deepEqual([rulesIn(findings), rulesIn(known)], [['misuse/unlock-unlocked'], ['lock-order/cycle']]);
  assert.match(read('junit'), /<skipped message="in the baseline: /);
  unknot(0, 'run', '--baseline', 'old', ...scene('two_bugs'));
});

test('a note that has become an error is new', () => {
  unknot(0, 'run', '--json', 'old', ...scene('kept_apart'));
  unknot(66, 'run', '--baseline', 'old', '--json', 'new', ...scene('lock_order'));
  assert.equal(readJson('new').findings[0].fingerprint, readJson('old').findings[0].fingerprint);
});

test('a deadlock that was seen covers its prediction', () => {
  unknot(66, 'run', '--json', 'old', ...scene('deadlock'));
  unknot(0, 'run', '--baseline', 'old', ...scene('lock_order'));
});

test('a baseline may be saved in any common way, and a wrong file is named', () => {
  unknot(0, 'record', '-o', 'trace', ...scene('lock_order'));
  unknot(66, 'analyze', '--json', 'old', 'trace');
  const text = read('old');
  for (const bytes of [`\ufeff${text}`, text.replaceAll('\n', '\r\n'), Buffer.from(`\ufeff${text}`, 'utf16le'),
    Buffer.from(`// by hand\n${text.replace('left', 'caf\xe9')}`, 'latin1')]) {
    write('saved', bytes);
    unknot(0, 'analyze', '--baseline', 'saved', 'trace');
  }
  for (const [content, cause] of [['', /is empty/], [text.slice(0, 200), /not JSON: .*line \d+/], ['[1]', /no 'findings'/],
    ['['.repeat(1e6) + ']'.repeat(1e6), /no 'findings'/], ['{"findings": 3}', /not a list/],
    ['{"findings": [{"severity": "error"}]}', /entry 1 of 'findings' lacks a 'fingerprint'/]]) {
    write('bad', content);
    assert.match(unknot(125, 'analyze', '--baseline', 'bad', 'trace').stderr, cause);
  }
  assert.match(unknot(125, 'analyze', '--baseline', 'missing', 'trace').stderr, /baseline missing: No such file/);
});

test('the printed suppressions work, each for its own finding', () => {
  const printed = (...words) => {
    const {stderr} = unknot(66, 'run', '--print-suppressions', ...words);
    write('printed', stderr.slice(stderr.indexOf('\n# ')));
    return read('printed').split('\n').filter((line) => line && !line.startsWith('#'));
  };
  assert.deepEqual(printed(...scene('lock_order')), ['deadlock:^take_both$']);
  unknot(0, 'run', '--suppressions', 'printed', ...scene('lock_order'));
  unknot(66, 'run', '--suppressions', 'printed', '--json', 'rest', ...scene('two_bugs'));
  assert.deepEqual(rulesIn(readJson('rest').findings), ['misuse/unlock-unlocked']);
  assert.deepEqual(printed('--races', sample('counter_broken')), ['race:^counter$']);
  unknot(0, 'run', '--races', '--suppressions', 'printed', sample('counter_broken'));
});
