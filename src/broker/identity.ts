import manifest from '#package.json' with { type: 'json' }

/** The nats-server release whose behaviour the broker has. Clients gate features on it. */
export const SERVER_VERSION = '2.15.2'
export const MIDGE_VERSION: string = manifest.version

/** Which server this is. None of it changes while it runs. */
export interface Identity {
  readonly id: string
  /** The public key for sealing messages to it. */
  readonly xkey: string
  readonly name: string
  readonly host: string
  readonly startedAtUs: number
}
