import type { GlobalFlags } from '../global-flags.js'

/** Each setting of a context, under natscli's name for it, with the flag that sets it. */
export const SETTING_FLAGS = {
  url: 'server',
  user: 'user',
  password: 'password',
  token: 'token',
  creds: 'creds',
  nkey: 'nkey',
  user_jwt: 'jwt',
  user_seed: 'seed',
  cert: 'tlscert',
  key: 'tlskey',
  ca: 'tlsca',
  tls_first: 'tlsfirst',
  jetstream_domain: 'js-domain',
  jetstream_api_prefix: 'js-api-prefix',
  jetstream_event_prefix: 'js-event-prefix',
  inbox_prefix: 'inbox-prefix',
  read_only: 'read-only',
} as const

export const FILE_SETTINGS = ['creds', 'nkey', 'cert', 'key', 'ca'] as const

export type Settings = { -readonly [Key in keyof typeof SETTING_FLAGS]?: GlobalFlags[(typeof SETTING_FLAGS)[Key]] } & {
  description?: string
}

export interface Context {
  name: string
  source: 'midge' | 'natscli' | 'file'
  path: string
  settings: Settings
}

export function settingsFromFlags(flags: GlobalFlags): Settings {
  const entries = Object.entries(SETTING_FLAGS).map(([setting, flag]) => [setting, flags[flag]])
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined && value !== ''))
}
