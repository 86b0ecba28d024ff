// Holds midge to natscli's own description of itself. Lines are only parsed, never run: its examples name other hosts.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'

import { split } from 'shlex'
import { suite } from 'uvu'
import * as assert from 'uvu/assert'

import { loadProgram } from '../../dist/cli/launch.cjs'
import { tokenize } from '../../src/cli/argv.js'
import { flagsOf, loadCommandTree, route } from '../../src/cli/command-tree.js'
import { parseCommandLine } from '../../src/cli/parse.js'
import { bareText } from '../../src/cli/shell-words.js'
import { omissionOf, OMISSIONS } from '../../src/cli/unsupported.js'
import { commandLine } from '../../src/text/command-line.js'
import { cliFor } from '../support/cli.js'
import { peerPath } from '../support/peers.js'
import { scratchFolder } from '../support/scratch.js'

const test = suite('natscli walk')

const home = scratchFolder()
const description = execFileSync(peerPath('bin/nats'), ['--fisk-introspect'], {
  env: { HOME: home, XDG_CONFIG_HOME: home },
  maxBuffer: 16 * 1024 * 1024,
})
const natscli = JSON.parse(description.toString())
const { root } = loadCommandTree()
const classes = await loadProgram().loadEveryCommand()

/** Every command and group, hidden ones too, with the flags that it takes from the groups above it. */
function commandsBelow(parent, path = [], inherited = []) {
  return (parent.commands ?? []).flatMap((command) => {
    const own = { ...command, path: [...path, command.name], flags: [...inherited, ...(command.flags ?? [])] }
    return [own, ...commandsBelow(command, own.path, own.flags)]
  })
}
const commands = commandsBelow(natscli)

const isLeftOut = (path) => path.some((_, at) => omissionOf(path.slice(0, at + 1).join(' ')))
const isFlagLeftOut = (path, word) => omissionOf(word) ?? omissionOf([...route(root, path).node.path, word].join(' '))
const wanted = commands.filter(({ path }) => !isLeftOut(path))
const nodeAt = (words) => {
  const { node, stray } = route(root, words)
  return stray === undefined ? node : undefined
}
const taken = wanted.filter((command) => !command.commands && nodeAt(command.path)?.command)
const assertNone = (problems) => assert.is(problems.length, 0, `\n${problems.join('\n')}`)

async function refusalOf(node, words, parts = {}) {
  const { flags, baseFlags, args, strict, constraints } = classes[node.path.join(':')]
  const input = { flags: { ...baseFlags, ...flags }, args, strict, constraints, ...parts }
  return parseCommandLine(words, input).then(
    () => undefined,
    (error) => error.message,
  )
}

function flagProblems(shapes, flag) {
  const [token] = tokenize([`--${flag.name}`], shapes)
  if (token.kind === 'unknown') return ['is missing']
  const letter = flag.short ? `-${String.fromCodePoint(flag.short)}` : undefined
  const nameOf = (word) => tokenize([word], shapes)[0].name
  return [
    Boolean(flag.boolean) !== (token.kind === 'switch') && 'differs in whether it takes a value',
    letter && nameOf(letter) !== token.name && `is not ${letter}`,
    flag.negatable && !nameOf(`--no-${flag.name}`) && 'has no --no- form',
    flag.cumulative && !flag.boolean && !shapes[token.name].multiple && 'does not repeat',
  ].filter(Boolean)
}

test('every command is taken under each of its names, or listed', () => {
  assert.ok(taken.length > 150, `only ${taken.length} commands were found`)
  const problems = wanted.flatMap(({ path, aliases = [], commands: below }) => {
    const node = nodeAt(path)
    if (!node || (!below && !node.command)) return [`${path.join(' ')} is missing`]
    const lacking = aliases.filter((alias) => nodeAt([...path.slice(0, -1), alias]) !== node)
    return lacking.map((alias) => `${path.join(' ')} has no alias ${alias}`)
  })
  assertNone(problems)
})

test('every flag is taken in each of its forms, or listed', () => {
  const problems = [{ path: [], flags: natscli.flags }, ...taken].flatMap(({ path, flags }) =>
    flags
      .filter(({ name }) => !isFlagLeftOut(path, `--${name}`) && !['help', 'version'].includes(name))
      .flatMap((flag) =>
        flagProblems(flagsOf(nodeAt(path)), flag).map((text) => `${path.join(' ')} --${flag.name} ${text}`),
      ),
  )
  assertNone(problems)
})

test("each flag takes natscli's default as a value", async () => {
  const problems = []
  for (const { path, flags } of taken) {
    const node = nodeAt(path)
    const { flags: own, baseFlags } = classes[node.path.join(':')]
    const alone = Object.entries({ ...baseFlags, ...own }).map(([name, flag]) => [
      name,
      { ...flag, required: false, dependsOn: [] },
    ])
    for (const flag of flags.filter(
      ({ name, boolean, default: values }) => values?.[0] && !boolean && !isFlagLeftOut(path, `--${name}`),
    )) {
      const word = `--${flag.name}=${flag.default[0]}`
      const refusal = await refusalOf(node, [word], {
        args: {},
        flags: Object.fromEntries(alone),
        constraints: undefined,
      })
      if (refusal) problems.push(`${path.join(' ')} ${word}: ${refusal}`)
    }
  }
  assertNone(problems)
})

test('each command takes as many arguments, and requires nothing more', () => {
  const problems = taken.flatMap(({ path, args = [], flags }) => {
    const { args: own, flags: ownFlags, strict } = nodeAt(path).command
    const ours = Object.values(own)
    const isOpenEnded = strict === false || ours.some(({ multiple }) => multiple)
    const required = (list) => list.filter((item) => item.required)
    const demanded = required(Object.values(ownFlags)).filter(
      ({ name }) => !required(flags).some((flag) => flag.name === name),
    )
    return [
      !isOpenEnded &&
        (ours.length < args.length || args.some(({ cumulative }) => cumulative)) &&
        'takes fewer arguments',
      required(ours).length > required(args).length && 'requires more arguments',
      ...demanded.map(({ name }) => `requires --${name}`),
    ].flatMap((text) => (text ? `${path.join(' ')} ${text}` : []))
  })
  assertNone(problems)
})

/** The words after `nats`, without a pipe's other programs, and with a placeholder as one word or none. */
function wordsOf(line) {
  const filled = line
    .replace(/\$\([^)]*\)|<[\w ]+>/g, 'x')
    .replace(/ \[[\w ]+\]/g, '')
    .replace(/\{\{ (\w+) \}\}/g, '{{$1}}')
  const start = /(?:^|\| ?|=\S+ )nats /.exec(filled)
  if (!start) return undefined
  const rest = filled.slice(start.index + start[0].length)
  try {
    return split(rest.slice(0, `${bareText(rest)}|`.indexOf('|')))
  } catch {
    return 'unbalanced'
  }
}

/** The command that natscli itself would run for these words, unless its own description rules them out. */
function natscliCommandFor(words) {
  let command = { path: [], commands: natscli.commands, flags: [] }
  const shapesOf = ({ flags }) =>
    Object.fromEntries(
      [...natscli.flags, ...flags].map(({ name, short, boolean }) => [
        name,
        { type: boolean ? 'boolean' : 'option', allowNo: true, char: short && String.fromCodePoint(short) },
      ]),
    )
  while (command.commands) {
    const word = tokenize(words, shapesOf(command)).filter(({ kind }) => kind === 'argument')[command.path.length]
      ?.value
    const child = command.commands.find(({ name, aliases = [] }) => name === word || aliases.includes(word))
    if (!child) return undefined
    command = commands.find(({ path }) => path.join(' ') === [...command.path, child.name].join(' '))
  }
  const tokens = tokenize(words, shapesOf(command))
  const argumentCount = tokens.filter(({ kind }) => kind === 'argument').length - command.path.length
  const fits = argumentCount <= (command.args?.length ?? 0) || command.args?.at(-1).cumulative
  const isValid = ({ kind, name, value }) =>
    kind !== 'unknown' && (kind !== 'option' || new RegExp(command.schema?.properties[name]?.pattern ?? '').test(value))
  return fits && tokens.every(isValid) ? command : undefined
}

test('every example of the cheat sheet parses, or is listed, or is one that natscli does not take either', async () => {
  const lines = Object.values(natscli.cheats).flatMap((sheet) =>
    sheet.split('\n').filter((line) => !line.startsWith('#')),
  )
  const counts = { taken: 0, listed: 0, faulty: 0 }
  const problems = []
  for (const line of lines) {
    const words = wordsOf(line)
    if (!words) continue
    const command = words === 'unbalanced' ? undefined : natscliCommandFor(words)
    if (
      command &&
      (isLeftOut(command.path) || words.some((word) => word.startsWith('--') && isFlagLeftOut(command.path, word)))
    ) {
      counts.listed++
      continue
    }
    const { node, rest } = route(root, words === 'unbalanced' ? [] : words)
    const refusal = node.command ? await refusalOf(node, rest) : 'there is no such command'
    if (!refusal) counts.taken++
    else if (!command) counts.faulty++
    else problems.push(`${line}: ${refusal}`)
  }
  assertNone(problems)
  // The pinned natscli refuses ten of its own examples. More would mean that this test misreads them.
  assert.ok(counts.taken >= 120 && counts.faulty <= 10, JSON.stringify(counts))
})

test('the list holds only what natscli has and midge lacks, and each entry answers with where to go', async () => {
  const midge = cliFor({ url: 'nats://127.0.0.1:1' })
  const names = OMISSIONS.flatMap((omission) => omission.names.map((name) => name.split('|')[0]))
  for (const name of names) {
    const words = name.split(' ')
    const flag = words.at(-1).startsWith('--') ? words.pop().slice(2) : undefined
    const owner = [{ path: ['rtt'], flags: natscli.flags }, ...commands].find(
      ({ path, flags }) =>
        (words.length === 0 || [path, route(root, path).node.path].some((own) => own.join(' ') === words.join(' '))) &&
        (!flag || flags.some((one) => one.name === flag)),
    )
    assert.ok(owner ?? name === 'cheat', `natscli has no ${name}`)
    const { code, stderr } = await midge.call(flag ? [...owner.path, `--${flag}`] : words)
    assert.is(code, 2, name)
    assert.match(stderr, /^error: natscli's ".+" is not in midge: .+\n.+/, `${name}: ${stderr}`)
    const isTaken = flag ? tokenize([`--${flag}`], flagsOf(nodeAt(owner.path)))[0].kind !== 'unknown' : nodeAt(words)
    assert.not.ok(isTaken, `midge has ${name}`)
  }
  for (const { example } of OMISSIONS.filter((omission) => omission.example)) {
    const words = split(commandLine(...example)).slice(1)
    const { node, rest, stray } = route(root, words)
    assert.not.ok(words.includes('--help') ? stray : await refusalOf(node, rest), words.join(' '))
  }
})

test('the manual gives the same list', () => {
  const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8')
  const rows = manual
    .split('### Left out')[1]
    .split('\n#')[0]
    .split('\n')
    .filter((line) => line.startsWith('| `'))
  const listed = rows.flatMap((row) => [...row.split('|')[1].matchAll(/`([^`]+)`/g)].map(([, name]) => name))
  assert.equal(listed.sort(), OMISSIONS.flatMap(({ names }) => names.map((name) => name.split('|')[0])).sort())
})

test.run()
