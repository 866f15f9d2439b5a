// Runs unknot and the programs that it is tried on, in a folder that goes when the tests end.
import assert from 'node:assert/strict';
import {spawnSync} from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import {fileURLToPath} from 'node:url';

export const source = fileURLToPath(new URL('../..', import.meta.url));
export const build = process.env.UNKNOT_BUILD_FOLDER ?? path.join(source, 'build');
export const folder = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'unknot-reports-')));
process.on('exit', () => fs.rmSync(folder, {recursive: true, force: true}));

export const inFolder = (name) => path.resolve(folder, name);
export const read = (name) => fs.readFileSync(inFolder(name), 'utf8');
export const readJson = (name) => JSON.parse(read(name));
export const write = (name, content) => fs.writeFileSync(inFolder(name), content);

export function run(command, words, options = {}) {
  const result = spawnSync(command, words,
    {cwd: folder, encoding: 'utf8', timeout: 200_000, maxBuffer: 1 << 28, input: '', ...options});
  assert.ifError(result.error);
  return result;
}

export function succeed(command, words, options) {
  const result = run(command, words, options);
  assert.equal(result.status, 0, `${command}: ${result.stdout}${result.stderr}`);
  return result.stdout;
}

export function unknot(status, ...words) {
  const result = run(path.join(build, 'unknot'), words);
  assert.equal(result.status, status, result.stdout + result.stderr);
  return result;
}

// `file` is relative to the top of the repository.
export function compile(file) {
  const program = inFolder(path.basename(file, '.c'));
  if (!fs.existsSync(program))
    succeed('cc', ['-g', '-pthread', `-I${source}/runtime/sync/include`, path.join(source, file), '-o', program]);
  return program;
}

export const sample = (name) => compile(`samples/${name}.c`);
export const scene = (name) => [compile('tests/reports/scenes.c'), name];

// As the reports must show them. The bytes behind \x1b and \xff are an escape and no UTF-8.
export const hostile = {
  thread: '<script>"\'\\x1b[2J\\xff',
  lock: '</script><script>alert(1)</script>]]>&amp;{0}[a](b)"\'\\x1b[31m\\xff',
  symbol: '<img/src=x/onerror=alert>"\\x1b[1m\\xfe',
  file: '<script>a"b\'c &#\\x1b[0m\\xfd.c',
  output: '</pre><script>alert(3)</script>"\\x1b[5m\\xfc',
};

// One build has the file's name, in its debug information; the other has none, and so goes by the symbol.
export function hostilePrograms() {
  succeed('sh', ['-ec', String.raw`
    file=$(printf '<script>a"b\047c &#\033[0m\375.c')
    cp "$0/tests/reports/scenes.c" "$file"
    cc -g -pthread -I"$0/runtime/sync/include" -I"$0/tests/reports" "$file" -o odd_file
    objcopy --strip-debug --redefine-sym take_both="$(printf '<img/src=x/onerror=alert>"\033[1m\376')" odd_file odd_symbol`,
  source]);
  return {withFile: ['./odd_file', 'hostile_names'], withSymbol: ['./odd_symbol', 'hostile_names']};
}
