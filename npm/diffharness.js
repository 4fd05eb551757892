#!/usr/bin/env node
// Runs the diffharness binary for this platform as if it were this process.
'use strict';
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');

const platform = `diffharness-${process.platform}-${process.arch}`;
const file = process.platform === 'win32' ? 'diffharness.exe' : 'diffharness';

/** @param {string} name a package @returns {string | undefined} its folder */
function folderOf(name) {
  try {
    return path.dirname(require.resolve(`${name}/package.json`));
  } catch {
    return undefined;
  }
}

/** @param {string} message @returns {never} */
function fail(message) {
  console.error(`diffharness: ${message}`);
  process.exit(2);
}

// An install from a git URL has built its binary beside this file.
const binary = path.join(folderOf(platform) ?? __dirname, file);
if (!fs.existsSync(binary)) {
  fail(`the package ${platform} is not installed. It is an optional dependency: install without --omit=optional, or add its file beside that of diffharness.`);
}

// The binary looks for Uniswap's bytecode where Node would, and pnpm or a global install keeps it out of the project's sight.
const bytecode = folderOf('@uniswap/v3-core');
const modules = [process.env.NODE_PATH, bytecode && path.resolve(bytecode, '..', '..')].filter(Boolean).join(path.delimiter);

const child = spawn(binary, process.argv.slice(2), { stdio: 'inherit', env: { ...process.env, NODE_PATH: modules } });
for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'])) {
  // Windows has sent Ctrl-C to the binary too, and knows no other signal than to kill it.
  process.on(signal, () => process.platform === 'win32' || child.kill(signal));
}
child.on('error', (error) => fail(`${binary}: ${error.message}`));
child.on('exit', (code, signal) => {
  // Node ignores a few signals. The process must not then end as a pass.
  process.exitCode = code ?? 128 + os.constants.signals[signal ?? 'SIGKILL'];
  if (signal !== null) {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
});
