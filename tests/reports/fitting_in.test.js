// The man page, the completion and the CMake function, as they are installed.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import {test} from 'node:test';

import {build, inFolder, readJson, run, source, succeed, unknot, write} from './support.js';

succeed('cmake', ['--install', build, '--prefix', 'first']);
fs.renameSync(inFolder('first'), inFolder('my tools'));

const commands = [...unknot(0, '--help').stdout.split('Subcommands:')[1].matchAll(/^ {2}([a-z-]+) /gm)].map(([, name]) => name);
const optionsOf = (command) => unknot(0, command, '--help').stdout.split('\n').filter((line) => line.startsWith('  -'))
  .flatMap((line) => line.trim().split(' ')[0].replace(/\{.*?\}/g, '').split(','));

test('the man page is well-formed, and has every option under its command', () => {
  const page = 'my tools/share/man/man1/unknot.1';
  const complaints = run('mandoc', ['-Tlint', '-Wwarning', page]).stdout.split('\n');
  // A date would make builds differ.
  assert.deepEqual(complaints.filter((line) => line && !line.includes('missing date')), []);
  const sections = succeed('mandoc', ['-Tascii', '-Owidth=200', page]).replace(/.\x08/g, '').split(/^ {3}(?=unknot )/m);
  assert.ok(commands.length >= 4);
  for (const command of commands) {
    const words = sections.find((section) => section.startsWith(`unknot ${command}\n`)).split(/[\s,]+/);
    assert.deepEqual(optionsOf(command).filter((option) => !['-h', '--help', ...words].includes(option)), [], command);
  }
});

test('bash completes commands, options and choices, and leaves the program its arguments', () => {
  const complete = (...words) => succeed('bash', ['-uc', `
    source 'my tools/share/bash-completion/completions/unknot'
    COMP_WORDS=(unknot "$@") COMP_CWORD=$# COMPREPLY=()
    _unknot
    echo "\${COMPREPLY[*]}"`, 'bash', ...words]).split(/\s+/).filter(Boolean);
  assert.deepEqual(complete(''), commands);
  for (const command of commands) assert.deepEqual(complete(command, '-').sort(), optionsOf(command).sort());
  assert.deepEqual(complete('run', '--json', 'run', '--ht'), ['--html']);
  assert.deepEqual(complete('run', '--primitives', 'fa'), ['fast', 'fair']);
  assert.deepEqual(complete('run', '--primitives', '=', 'i'), ['inherit']);
  assert.ok(complete('run', '--races', 'cmak').includes('cmake'));
  assert.deepEqual(complete('run', './program', '--ht'), []);
  assert.deepEqual(complete('run', '--', '--ht'), []);
});

test('unknot_add_test runs CTest tests under unknot', () => {
  fs.mkdirSync(inFolder('project'));
  write('project/known.supp', 'deadlock:^transfer$\n');
  write('project/CMakeLists.txt', `
    cmake_minimum_required(VERSION 3.21)
    project(consumer C)
    enable_testing()
    find_package(unknot REQUIRED)
    add_executable(bank "${source}/samples/lock_orders_broken.c")
    add_executable(fixed "${source}/samples/lock_orders_repaired.c")
    add_executable(counter "${source}/samples/counter_broken.c")
    unknot_add_test(NAME broken REPORTS json html COMMAND bank)
    unknot_add_test(NAME repaired COMMAND fixed)
    unknot_add_test(NAME "with races" OPTIONS --races REPORTS junit COMMAND counter)
    unknot_add_test(NAME explored EXPLORE OPTIONS --schedules 20 REPORTS json COMMAND fixed)
    unknot_add_test(NAME arguments SUPPRESSIONS known.supp COMMAND test "a;b NAME" = "a;b NAME" -a NAME != EXPLORE)`);
  succeed('cmake', ['-S', 'project', '-B', 'out', '-DCMAKE_BUILD_TYPE=Debug', `-DCMAKE_PREFIX_PATH=${inFolder('my tools')}`]);
  succeed('cmake', ['--build', 'out']);
  const {stdout} = run('ctest', ['--test-dir', 'out', '-L', 'unknot']);
  const outcomes = [...stdout.matchAll(/Test +#\d+: (.*?) \.+[ *]+(Passed|Failed)/g)].map(([, name, outcome]) => `${name} ${outcome}`);
  assert.deepEqual(outcomes, ['broken Failed', 'repaired Passed', 'with races Failed', 'explored Passed', 'arguments Passed']);
  assert.equal(readJson('out/unknot-reports/broken.json').verdict, 'errors');
  assert.ok(readJson('out/unknot-reports/explored.json').explored.schedules > 1);
  for (const file of ['broken.html', 'with_races.xml']) assert.ok(fs.existsSync(inFolder(`out/unknot-reports/${file}`)), file);
});
