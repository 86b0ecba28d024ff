import { Failure } from '../failure.js'
import { invalidFile, readText } from './text.js'

const SECRET_BYTES_MAX = 1024 * 1024
const JWT = /^\s*(eyJ[\w-]+\.[\w-]+\.[\w-]+)\s*$/m
const SEED = /^\s*(S[A-Z2-7]{57})\s*$/m

type Variables = Record<string, string | undefined>

/** What a `data:;base64,` URI holds, as natscli embeds a secret in a context. */
export function inlineText(source: string): string | undefined {
  const encoded = /^data:[^,]*;base64,(.*)$/s.exec(source)?.[1]
  return encoded === undefined ? undefined : Buffer.from(encoded, 'base64').toString().trim()
}

/** An inline source is itself the secret, and must stay out of messages. */
const nameOf = (source: string): string => (source.startsWith('data:') ? 'The embedded secret' : source)

/** `source` is a path, `file://PATH`, `env://VARIABLE` or a `data:` URI. */
function readSecret(source: string, env: Variables): string {
  if (source.startsWith('data:')) return inlineText(source) ?? ''
  if (/^(op|nsc):\/\//.test(source)) {
    const nextStep = 'Give a file, or put the secret in a variable and give env://VARIABLE.'
    throw new Failure(`Cannot read ${source}: midge does not run op or nsc`, { code: 'file_unreadable', nextStep })
  }
  if (!source.startsWith('env://')) return readText(source.replace(/^file:\/\//, ''), { bytesMax: SECRET_BYTES_MAX })
  const text = env[source.slice('env://'.length)]
  if (!text) throw new Failure(`Cannot read ${source}: that variable is not set`, { code: 'file_unreadable' })
  return text
}

/** A .creds file. A bearer token's has no seed. */
export function readCredentials(source: string, env: Variables = {}): { jwt: string; seed?: string } {
  const text = withoutBlankLines(readSecret(source, env))
  const jwt = JWT.exec(text)?.[1]
  if (!jwt) throw invalidFile(nameOf(source), 'it holds no user JWT', 'For a file with only a seed, use --nkey.')
  return { jwt, seed: SEED.exec(text)?.[1] }
}

export function readSeed(source: string, env: Variables = {}): string {
  const seed = SEED.exec(withoutBlankLines(readSecret(source, env)))?.[1]
  if (!seed)
    throw invalidFile(nameOf(source), 'it holds no nkey seed', "A user's seed has 58 letters and starts with SU.")
  return seed
}

/** A certificate or key, cleaned of what OpenSSL would trip over. */
export function readPem(path: string): string {
  const text = withoutBlankLines(readText(path, { bytesMax: SECRET_BYTES_MAX }))
  if (!text.includes('-----BEGIN ')) throw invalidFile(path, 'it holds no certificate or key in PEM form')
  return `${text}\n`
}

function withoutBlankLines(text: string): string {
  const lines = text.split('\n').map((line) => line.trim())
  return lines.filter(Boolean).join('\n')
}
