import { randomBytes } from 'node:crypto'

import manifest from '#package.json' with { type: 'json' }

/** The nats-server release whose behaviour the broker has. Clients gate features on it. */
export const SERVER_VERSION = '2.11.17'
export const MIDGE_VERSION: string = manifest.version

/** Which server this is. None of it changes while it runs. */
export interface Identity {
  readonly id: string
  readonly name: string
  readonly host: string
  readonly startedAtUs: number
}

/** Shaped like nats-server's: an N and 55 more base32 characters. */
export function newServerId(): string {
  const alphabet = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'
  return `N${[...randomBytes(55)].map((byte) => alphabet[byte % alphabet.length]).join('')}`
}
