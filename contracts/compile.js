// Compiles the harness's own contracts to hex files, with the solc that .ci/package.json pins.
'use strict';
const fs = require('node:fs');
const path = require('node:path');
const solc = require(path.join(__dirname, '..', '.ci', 'node_modules', 'solc'));

/** @typedef {{severity: string, formattedMessage: string}} Diagnostic */

const files = ['Account.sol', '../internal/party/Coin.sol', '../internal/party/Party.sol'].map((file) => path.join(__dirname, file));
const input = {
  language: 'Solidity',
  sources: Object.fromEntries(files.map((file) => [path.basename(file), { content: fs.readFileSync(file, 'utf8') }])),
  settings: {
    optimizer: { enabled: true, runs: 1000000 },
    viaIR: true,
    metadata: { appendCBOR: false },
    evmVersion: 'cancun',
    outputSelection: { '*': { '*': ['evm.deployedBytecode.object'] } },
  },
};
const output = JSON.parse(solc.compile(JSON.stringify(input)));
/** @type {Diagnostic[]} */
const errors = (output.errors ?? []).filter((/** @type {Diagnostic} */ e) => e.severity === 'error');
if (errors.length > 0) {
  console.error(errors.map((e) => e.formattedMessage).join('\n'));
  process.exit(1);
}
for (const file of files) {
  const contract = output.contracts[path.basename(file)][path.basename(file, '.sol')];
  fs.writeFileSync(file.replace(/sol$/, 'hex'), contract.evm.deployedBytecode.object + '\n');
}
