import { Args, Flags } from '@oclif/core'
import { split } from 'shlex'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { expandArgumentFiles } from '../../src/cli/argv.js'
import { countFlag, durationFlag, sizeFlag } from '../../src/cli/flags.js'
import { parseCommandLine } from '../../src/cli/parse.js'
import { cliFor } from '../support/cli.js'
import { scratchFile } from '../support/saved-forms.js'

const test = suite('the command line')
const midge = cliFor()

const command = {
  args: { first: Args.string(), second: Args.string() },
  flags: {
    force: Flags.boolean({ char: 'f' }),
    ack: Flags.boolean({ allowNo: true }),
    note: Flags.string(),
    tag: Flags.string({ multiple: true }),
    storage: Flags.string({ options: ['file', 'memory'] }),
    age: durationFlag({ min: -1 }),
    bytes: sizeFlag(),
    max: countFlag({ min: -1 }),
  },
}

async function parsed(line) {
  const { args, flags } = await parseCommandLine(split(line), command)
  return { ...args, ...flags }
}

test("it reads natscli's spellings", async () => {
  assert.equal(await parsed('-jf -shost a'), { json: true, force: true, server: 'host', first: 'a' })
  assert.equal(await parsed('--tag x a --tag=y b'), { tag: ['x', 'y'], first: 'a', second: 'b' })
  assert.equal(await parsed('--max=-1 --age -1 --domain hub'), { max: -1, age: -1, 'js-domain': 'hub' })
  assert.equal(await parsed("--age '1 min' --bytes 1.5KB --storage Memory"), {
    age: 60_000,
    bytes: 1536,
    storage: 'memory',
  })
  assert.equal(await parsed('--ack=false --force=false'), { ack: false })
})

test('text that starts with a dash stays text', async () => {
  assert.equal(await parsed("--note=--force -5 '- milk'"), { note: '--force', first: '-5', second: '- milk' })
  assert.equal(await parsed("-- --json ''"), { first: '--json', second: '' })
})

test('@file gives flags, and never turns a message into the contents of a file', () => {
  assert.equal(expandArgumentFiles(['pub', `@${scratchFile('flags', '# mine\r\n--count\r\n\r\n3')}`]), [
    'pub',
    '--count',
    '3',
  ])
  const words = ['pub', 'chat', `@${scratchFile('diary', 'private')}`, '@alice']
  assert.equal(expandArgumentFiles(words), words)
})

for (const [line, complaint] of [
  ['pbu a', /no command "pbu"\nDid you mean midge pub\?/],
  ['ctx selct', /Did you mean midge context select\?/],
  ['pub', /SUBJECT is required\nUsage: midge pub SUBJECT/],
  ['pub a b c', /Unexpected argument: c/],
  ['pub a b --cuont 2', /no flag --cuont\nDid you mean --count\?/],
  ['pub a b --count', /--count needs a value/],
  ['pub a b --count 1 --count 2', /only be specified once/],
  ['pub a b --sleep 5', /--sleep: "5" is not a duration: 5 needs a unit/],
  ['pub a b --send-on newlien', /Did you mean newline\?/],
  ['pub a b --quiet=maybe', /--quiet is a switch/],
  ['pub a b --embedded -s host', /--server cannot be used with --embedded/],
  ['pub a b -H nocolon', /is not NAME:VALUE/],
  ['pub a b -s http://me:hunter2@host', /"http:\/\/\*\*\*@host" is not a server's address/],
  ['pub a b', /MIDGE_PORT is "unset"/],
  ['server stop -s host', /about the local broker/],
]) {
  test(`midge ${line} is a usage error`, async () => {
    const { code, stdout, stderr } = await midge.call(line)
    assert.equal([code, stdout], [2, ''])
    assert.match(stderr, complaint)
    assert.not.match(stderr, /^\s+at /m)
  })
}

test('a failure under --json is a document, and --trace adds the stack', async () => {
  const { code, stdout, stderr } = await midge.call('-j errors lookup 1 --trace')
  assert.is(code, 1)
  const { error } = JSON.parse(stdout)
  assert.equal([error.code, error.message], ['unknown_error_code', 'The error code 1 is unknown'])
  assert.match(stderr, /^\s+at /m)
})

test('global flags go before, between or after the words of a command and its aliases', async () => {
  for (const line of [
    '--timeout 1s -j errors lookup 10059',
    'err --timeout 1s -j get 10059',
    'error show 10059 --json',
  ]) {
    assert.is(JSON.parse((await midge.ok(line)).stdout).description, 'stream not found', line)
  }
})

test('help is asked for in any of the usual ways', async () => {
  for (const line of ['pub --help', 'publish a -h', 'help pub'])
    assert.match((await midge.ok(line)).stdout, 'midge pub SUBJECT [BODY]')
  assert.match((await midge.ok('sub --help')).stdout, /^FLAGS\n {6}--count/m)
  assert.match((await midge.ok('ctx')).stdout, /^ {2}unselect /m)
  assert.match((await midge.ok([])).stdout, 'GLOBAL FLAGS')
  assert.match((await midge.ok('--version')).stdout, /^midge \d+\.\d+\.\d+\n$/)
})

test('a table has headings on a terminal, and is bare rows in a pipe', async () => {
  assert.is((await midge.ok('errors ls 10059')).stdout, '10059\t404\tstream not found\n')
  assert.match((await midge.ok('errors ls 10059', { tty: true })).stdout, /Code .* Description[^]*10059/)
})

test('a long table is one box, with every row and straight edges', async () => {
  const count = (await midge.json('errors ls')).length
  const lines = (await midge.ok('errors ls', { tty: true })).stdout.trimEnd().split('\n')
  assert.is(lines.map((line) => line[0]).join(''), `╭│├${'│'.repeat(count)}╰`)
  assert.is(new Set(lines.map((line) => line.length)).size, 1)
})

test('colour appears only on a terminal, and NO_COLOR holds', async () => {
  const isColoured = async (options) => (await midge.ok('errors lookup 10059', options)).stdout.includes('\x1b[')
  assert.is(await isColoured({ tty: true, env: { NO_COLOR: '', TERM: 'xterm' } }), true)
  assert.is(await isColoured({ tty: true, env: { NO_COLOR: '1', TERM: 'xterm' } }), false)
  assert.is(await isColoured({ env: { NO_COLOR: '', TERM: 'xterm' } }), false)
})

test('what natscli has and midge leaves out is not taken for a typing mistake', async () => {
  for (const [line, reason] of [['con graph A B', 'midge top']]) {
    const { code, stderr } = await midge.call(line)
    assert.is(code, 2)
    assert.match(stderr, reason)
  }
})

test.run()
