import { Flags, type Interfaces } from '@oclif/core'

import { durationFlag } from './flags.js'

const text = (helpValue: string, summary: string, aliases?: string[]) => Flags.string({ helpValue, summary, aliases })

/**
 * Taken by every command, before or after its name. They are added when a command line is parsed, so they stay out
 * of the manifest. A command's own flag of the same name or letter wins.
 */
export const globalFlags = {
  server: Flags.string({ char: 's', helpValue: 'URL', summary: 'Server URLs, separated by commas' }),
  context: text('NAME', 'Use a saved context'),
  'no-context': Flags.boolean({ summary: 'Ignore the selected context' }),
  embedded: Flags.boolean({ summary: 'Use a throwaway broker', exclusive: ['server', 'context'] }),
  'read-only': Flags.boolean({ summary: 'Refuse to change or publish anything', allowNo: true }),
  json: Flags.boolean({ char: 'j', summary: 'Print JSON' }),
  timeout: durationFlag({ summary: 'Time to wait for the server; 5s unless set', min: 1 }),
  user: text('NAME', 'User name'),
  password: text('TEXT', 'Password'),
  token: text('TEXT', 'Token'),
  creds: text('FILE', 'User credentials'),
  nkey: text('FILE', 'User nkey seed'),
  jwt: text('JWT', 'User JWT'),
  seed: text('SEED', 'User seed, for --jwt or alone'),
  tlscert: text('FILE', 'Client certificate'),
  tlskey: text('FILE', "The client certificate's key"),
  tlsca: text('FILE', 'Certificate authority to trust'),
  tlsfirst: Flags.boolean({ summary: "Start TLS before the server's INFO", allowNo: true, aliases: ['tls-first'] }),
  'js-domain': text('NAME', 'JetStream domain', ['domain']),
  'js-api-prefix': text('SUBJECT', 'Prefix of an imported JetStream API'),
  'js-event-prefix': text('SUBJECT', 'Prefix of imported JetStream advisories'),
  'inbox-prefix': text('SUBJECT', 'Prefix for reply subjects'),
  'connection-name': text('NAME', 'The name that the server shows for this client'),
  trace: Flags.boolean({ summary: 'Show the protocol, and the stack of an error' }),
  verbose: Flags.boolean({ summary: 'Have the server confirm each operation, and show the protocol' }),
  pedantic: Flags.boolean({ summary: 'Have the server check subjects strictly' }),
  // natscli's table colours: accepted, so that its users' aliases keep working.
  colors: Flags.string({ hidden: true }),
}

export type GlobalFlags = Partial<Interfaces.InferredFlags<typeof globalFlags>>

export const FLAG_VARIABLES = {
  server: 'NATS_URL',
  context: 'NATS_CONTEXT',
  timeout: 'NATS_TIMEOUT',
  user: 'NATS_USER',
  password: 'NATS_PASSWORD',
  token: 'NATS_TOKEN',
  creds: 'NATS_CREDS',
  nkey: 'NATS_NKEY',
  jwt: 'NATS_JWT',
  seed: 'NATS_SEED',
  tlscert: 'NATS_CERT',
  tlskey: 'NATS_KEY',
  tlsca: 'NATS_CA',
} as const

/** The flags that say nothing about which server it is, or who is there. */
export function portableFlags({ timeout, trace, verbose, json, 'read-only': readOnly }: GlobalFlags): GlobalFlags {
  return { timeout, trace, verbose, json, 'read-only': readOnly }
}

/** A line that names its own server must not take the REPL's credentials there. */
export function inheritFlags(given: GlobalFlags, inherited: GlobalFlags = {}): GlobalFlags {
  const goesElsewhere = given.server ?? given.context ?? given.embedded ?? given['no-context']
  return { ...(goesElsewhere ? portableFlags(inherited) : inherited), ...given }
}
