import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { cleanUp } from './cleanup.js';
import { ENV, eventually, ROOT, run, scratchFolder } from './process.js';

/** With the tools that scripts/install-tools.sh installs. */
export const PATH = [
  join(ROOT, '.cache/bin'),
  join(ROOT, '.cache/venv/bin'),
  process.env.PATH,
  '/usr/sbin',
].join(':');

/** Runs a script that must succeed, and returns its output. */
export async function shell(script, { cwd = ROOT, env } = {}) {
  const { code, stdout, stderr } = await run('bash', ['--norc', '-euo', 'pipefail', '-c', script], {
    cwd,
    env: { PATH, ...env },
  });
  expect(code, `${script}\n${stdout}\n${stderr}`).to.equal(0);
  return { stdout, stderr };
}

/** Starts a script that keeps running, and waits until it prints `ready`. Returns the match, and how to stop it. */
export async function background(script, ready, { cwd = ROOT, env } = {}) {
  const child = spawn('bash', ['--norc', '-e', '-c', script], {
    cwd,
    env: { ...ENV, PATH, ...env },
    detached: true,
  });
  const closed = once(child, 'close');
  let [output, running] = ['', true];
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  void closed.then(() => (running = false));
  async function stop() {
    if (running) process.kill(-child.pid, 'SIGTERM');
    await closed;
  }
  cleanUp(stop);
  await eventually(() => expect(!running || ready.test(output), output).to.equal(true), 600_000);
  expect(output).to.match(ready);
  return { match: ready.exec(output), stop };
}

/** The fenced blocks of one language in a Markdown file. */
export function blocksOf(file, language) {
  const blocks = [...readFileSync(join(ROOT, file), 'utf8').matchAll(/^```(\w*)\n(.*?)^```$/gms)];
  return blocks.filter((block) => block[1] === language).map((block) => block[2]);
}

/** A new git repository with the files of the working tree that are not ignored. */
export async function freshClone() {
  const folder = scratchFolder();
  const files = (await shell('git ls-files -z --cached --others --exclude-standard')).stdout.split('\0');
  for (const file of files)
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  await shell(
    'git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test',
    { cwd: folder },
  );
  return folder;
}
