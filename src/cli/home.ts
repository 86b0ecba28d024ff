import { join, resolve } from 'node:path'

import envPaths from 'env-paths'

import { UsageError } from '../failure.js'
import type { Environment } from './io.js'

const NATS_PORT = 4222

export function homeFolder(kind: 'config' | 'data', env: Environment): string {
  return env.MIDGE_HOME ? join(resolve(env.MIDGE_HOME), kind) : envPaths('midge', { suffix: '' })[kind]
}

/** Where the local broker listens. */
export function localPort(env: Environment): number {
  const text = env.MIDGE_PORT?.trim()
  if (!text) return NATS_PORT
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65535) return Number(text)
  throw new UsageError(`MIDGE_PORT is "${text}", which is not a port`, 'Set it to a number from 1 to 65535.')
}

export function loopbackUrl(port: number): string {
  return `nats://127.0.0.1:${port}`
}
