#!/usr/bin/env node
import('../dist/server.js').then(({ main }) => main(process.argv.slice(2)))
