import { existsSync, readdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { basename, join } from 'node:path'

import * as v from 'valibot'

import { Failure } from '../../failure.js'
import { inlineText, readCredentials, readSeed } from '../../files/credentials.js'
import { parseJson } from '../../files/document.js'
import { didYouMean } from '../../files/nearest.js'
import { checkDocument } from '../../files/schema.js'
import { invalidFile, readText } from '../../files/text.js'
import { commandLine } from '../../text/command-line.js'
import { homeFolder } from '../home.js'
import type { Environment } from '../io.js'
import { type Context, FILE_SETTINGS, SETTING_FLAGS, type Settings } from './context.js'

export const FORMAT_VERSION = 1

/** natscli's settings that change how it connects, and that we cannot honour. */
const UNSUPPORTED = ['socks_proxy', 'nsc', 'windows_cert_store']
const IGNORED = ['name', 'color_scheme', 'windows_cert_match_by', 'windows_cert_match', 'windows_ca_certs_match']

const settingsSchema = v.strictObject({
  ...v.entriesFromList([...Object.keys(SETTING_FLAGS), 'description', ...UNSUPPORTED], v.nullish(v.string())),
  ...v.entriesFromList(IGNORED, v.optional(v.unknown())),
  tls_first: v.nullish(v.boolean()),
  read_only: v.nullish(v.boolean()),
})

const storeSchema = v.strictObject({
  version: v.optional(v.literal(FORMAT_VERSION), FORMAT_VERSION),
  selected: v.optional(v.string()),
  previous: v.optional(v.string()),
  contexts: v.optional(v.array(v.strictObject({ name: v.string(), settings: settingsSchema })), []),
})

export interface StoredContexts {
  version: number
  selected?: string
  previous?: string
  contexts: { name: string; settings: Settings }[]
}

export function storePath(env: Environment): string {
  return join(homeFolder('config', env), 'contexts.json')
}

/** conf writes this file. Every command reads it, and conf takes longer to load than a command may. */
export function readStore(env: Environment): StoredContexts {
  const path = storePath(env)
  return checkDocument(storeSchema, existsSync(path) ? parseJson(readText(path), path) : {}, path) as StoredContexts
}

function natscliFolder(env: Environment): string {
  return join(env.XDG_CONFIG_HOME || join(env.HOME || homedir(), '.config'), 'nats', 'context')
}

function natscliNames(env: Environment): string[] {
  const folder = natscliFolder(env)
  const files = existsSync(folder) ? readdirSync(folder) : []
  return files.filter((file) => file.endsWith('.json')).map((file) => basename(file, '.json'))
}

/** Ours and natscli's. Where both have a name, it means ours. */
export function contextNames(env: Environment): string[] {
  return [...new Set([...readStore(env).contexts.map(({ name }) => name), ...natscliNames(env)])].sort()
}

/** A context by its name, or by the path of a file in natscli's format. */
export function findContext(name: string, env: Environment): Context {
  const own = readStore(env).contexts.find((context) => context.name === name)
  if (own) return { ...own, source: 'midge', path: storePath(env) }
  if (natscliNames(env).includes(name))
    return readContextFile(name, join(natscliFolder(env), `${name}.json`), 'natscli', env)
  if (/\.json$/i.test(name)) return readContextFile(name, name, 'file', env)
  const nextStep = /:(\/\/|\d+$)/.test(name)
    ? `That is an address. Make a context of it: ${commandLine('context', 'add', 'NAME', { server: name })}`
    : (didYouMean(name, contextNames(env)) ?? 'See the list with: midge context ls')
  throw new Failure(`There is no context "${name}"`, { code: 'context_not_found', nextStep })
}

export function readContextFile(name: string, path: string, source: Context['source'], env: Environment): Context {
  const values: Record<string, unknown> = checkDocument(settingsSchema, parseJson(readText(path), path), path)
  const unsupported = UNSUPPORTED.find((key) => values[key])
  if (unsupported) throw invalidFile(path, `midge does not support the setting ${unsupported}`)
  const settings: Settings = Object.fromEntries(
    Object.entries(values).filter(([key, value]) => value && !IGNORED.includes(key)),
  )
  for (const key of ['user_jwt', 'user_seed'] as const) settings[key] &&= inlineText(settings[key]) ?? settings[key]
  for (const key of FILE_SETTINGS) {
    if (settings[key]?.startsWith('data:')) continue
    settings[key] &&= settings[key]
      .replace(/^~(?=$|[/\\])/, () => env.HOME || homedir())
      .replace(/\$\{?(\w+)\}?/g, (_, variable: string) => env[variable] ?? '')
  }
  const isInline = (settings.creds ?? settings.nkey)?.startsWith('data:')
  return { name, source, path, settings: isInline ? withSecretsInside(settings, env) : settings }
}

/** With the JWT and the seed themselves in place of the files that hold them. */
export function withSecretsInside({ creds, nkey, ...settings }: Settings, env: Environment): Settings {
  if (!creds) return nkey ? { ...settings, user_seed: readSeed(nkey, env) } : settings
  const { jwt, seed } = readCredentials(creds, env)
  return { ...settings, user_jwt: jwt, user_seed: seed }
}
