import { mkdirSync, rmSync, statSync } from 'node:fs'
import { dirname, resolve } from 'node:path'

import { Failure, systemCodeOf, UsageError } from '../../failure.js'
import { systemClock } from '../../timers/system-clock.js'
import { flagsFromVariables, overlay, parseServers } from '../destination.js'
import type { GlobalFlags } from '../global-flags.js'
import type { Environment } from '../io.js'
import { FILE_SETTINGS, SETTING_FLAGS, type Settings, settingsFromFlags } from './context.js'
import { readStore, type StoredContexts, storePath } from './read.js'

const NAME_LENGTH_MAX = 100
const LOCK_STALE_MS = 10_000
const LOCK_POLL_MS = 10

/** Reads, changes and saves our contexts, one process at a time. natscli's files are never written. */
export async function changeStore(env: Environment, change: (store: StoredContexts) => void): Promise<void> {
  const { default: Conf } = await import('conf')
  const folder = dirname(storePath(env))
  const lock = `${storePath(env)}.lock`
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  while (!tryLock(lock)) await systemClock.sleep(LOCK_POLL_MS)
  try {
    const store = readStore(env)
    change(store)
    const deserialize = (): StoredContexts => readStore(env)
    new Conf<StoredContexts>({ cwd: folder, configName: 'contexts', configFileMode: 0o600, deserialize }).store = store
  } finally {
    rmSync(lock, { recursive: true, force: true })
  }
}

function tryLock(path: string): boolean {
  try {
    mkdirSync(path)
    return true
  } catch (error) {
    if (systemCodeOf(error) !== 'EEXIST') throw error
    const ageMs = systemClock.wallMs() - (statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? systemClock.wallMs())
    if (Math.abs(ageMs) > LOCK_STALE_MS) rmSync(path, { recursive: true, force: true })
    return false
  }
}

export function select(store: StoredContexts, name: string | undefined): void {
  if (store.selected !== name) store.previous = store.selected
  store.selected = name
}

export function putContext(store: StoredContexts, name: string, settings: Settings): void {
  if (name.length > NAME_LENGTH_MAX || !/^[^\s/\\\p{C}-][^/\\\p{C}]*$/u.test(name) || name.includes('..')) {
    const nextStep = `A name has up to ${NAME_LENGTH_MAX} characters, no slash and no "..", and does not start with a dash.`
    throw new UsageError(`${JSON.stringify(name.slice(0, NAME_LENGTH_MAX))} cannot name a context`, nextStep)
  }
  store.contexts = [...store.contexts.filter((context) => context.name !== name), { name, settings }]
}

/** `base` with what the flags say; an empty one clears its setting. A new context also takes the `NATS_*` variables, and paths become absolute. */
export function settingsToSave(base: Settings | undefined, flags: GlobalFlags, env: Environment): Settings {
  if (flags.embedded) throw new UsageError('An embedded broker ends with its command, so a context cannot name it')
  const settings = overlay(base ?? settingsFromFlags(flagsFromVariables(env)), settingsFromFlags(flags))
  for (const [key, flag] of Object.entries(SETTING_FLAGS))
    if (flags[flag] === '') delete settings[key as keyof Settings]
  // Left out unless set, so that an earlier midge still reads the file.
  if (!settings.read_only) delete settings.read_only
  if (settings.url) parseServers(settings.url)
  for (const key of FILE_SETTINGS) {
    const path = settings[key]?.replace(/^file:\/\//, '')
    if (path === undefined || path.startsWith('env://')) continue
    // The path is not shown, in case a secret was pasted in its place.
    if (!statSync(path, { throwIfNoEntry: false }))
      throw new Failure(`The file given for ${key} does not exist`, { code: 'file_unreadable' })
    settings[key] = resolve(path)
  }
  return settings
}
