#!/usr/bin/env node
// CommonJS, because starting Node's module loader would add a tenth to every command.
require('../dist/cli/launch.cjs').main(process.argv.slice(2))
