// Compiles Account.sol to Account.hex with the solc that .ci/package.json pins.
'use strict';
const fs = require('node:fs');
const path = require('node:path');
const solc = require(path.join(__dirname, '..', '.ci', 'node_modules', 'solc'));

/** @typedef {{severity: string, formattedMessage: string}} Diagnostic */

const input = {
  language: 'Solidity',
  sources: { 'Account.sol': { content: fs.readFileSync(path.join(__dirname, 'Account.sol'), 'utf8') } },
  settings: {
    optimizer: { enabled: true, runs: 1000000 },
    viaIR: true,
    metadata: { appendCBOR: false },
    evmVersion: 'cancun',
    outputSelection: { '*': { Account: ['evm.deployedBytecode.object'] } },
  },
};
const output = JSON.parse(solc.compile(JSON.stringify(input)));
/** @type {Diagnostic[]} */
const errors = (output.errors ?? []).filter((/** @type {Diagnostic} */ e) => e.severity === 'error');
if (errors.length > 0) {
  console.error(errors.map((e) => e.formattedMessage).join('\n'));
  process.exit(1);
}
const code = output.contracts['Account.sol'].Account.evm.deployedBytecode.object;
fs.writeFileSync(path.join(__dirname, 'Account.hex'), code + '\n');
