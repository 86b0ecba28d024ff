import { Flags } from '@oclif/core'

import { messageOf } from '../../failure.js'
import { ClientCommand } from '../client-command.js'
import { maskUrls } from '../destination.js'
import { cell } from '../../text/cells.js'
import { renderInfo } from '../ui/info.js'
import type { Context, Settings } from './context.js'
import { findContext, readStore, withSecretsInside } from './read.js'
import { changeStore, putContext, select, settingsToSave } from './write.js'

const MASK = '***'
const SECRET_SETTINGS = ['password', 'token', 'user_jwt', 'user_seed'] as const

const LABELS: Record<keyof Settings, string> = {
  description: 'Description',
  url: 'Server URLs',
  user: 'User',
  password: 'Password',
  token: 'Token',
  creds: 'Credentials',
  nkey: 'NKey',
  user_jwt: 'User JWT',
  user_seed: 'User Seed',
  cert: 'Certificate',
  key: 'Key',
  ca: 'CA',
  tls_first: 'TLS First',
  jetstream_domain: 'JS Domain',
  jetstream_api_prefix: 'JS API Prefix',
  jetstream_event_prefix: 'JS Event Prefix',
  inbox_prefix: 'Inbox Prefix',
  read_only: 'Read-Only',
}

export const savingFlags = {
  description: Flags.string({ summary: 'A note on what it is for', helpValue: 'TEXT' }),
  embed: Flags.boolean({ summary: 'Keep what --creds or --nkey holds, instead of its path' }),
  select: Flags.boolean({ summary: 'Also make it the one in use' }),
}

export type ContextDocument = Settings & Omit<Context, 'settings'> & { selected: boolean }

/** The only form in which a context is ever printed. */
export function maskedContext({ settings, ...context }: Context, selected: string | undefined): ContextDocument {
  const masked = { ...settings, url: settings.url && maskUrls(settings.url) }
  for (const key of SECRET_SETTINGS) masked[key] &&= MASK
  // A user without a password is sent as a token.
  if (!settings.password) masked.user &&= MASK
  return { ...context, selected: context.name === selected, ...masked }
}

export abstract class ContextCommand extends ClientCommand {
  protected override readonly takesEmptyFlags = true

  protected async save(
    name: string,
    base: Settings | undefined,
    flags: { description?: string; select: boolean; embed: boolean },
  ): Promise<void> {
    const given = settingsToSave(base, this.globals, this.io.env)
    const settings = flags.embed ? withSecretsInside(given, this.io.env) : given
    if (flags.description !== undefined) settings.description = flags.description
    await changeStore(this.io.env, (store) => {
      putContext(store, name, settings)
      if (flags.select) select(store, name)
    })
    this.show(name)
    if (flags.select) this.follow(name)
  }

  protected async choose(name: string): Promise<void> {
    findContext(name, this.io.env)
    await changeStore(this.io.env, (store) => select(store, name))
    this.show(name)
    this.follow(name)
  }

  /** A REPL goes where the selection went. Anywhere else, this says what outranks the selection. */
  protected follow(name: string | undefined): void {
    const { followSelection, inherited } = this.invocation
    if (followSelection) return followSelection(name)
    const flag = (['server', 'context', 'no-context', 'embedded'] as const).find((one) => inherited?.[one])
    if (flag) return this.out.warn(`This script was given --${flag}, and stays on that server`)
    const variable = ['NATS_CONTEXT', 'NATS_URL'].find((one) => this.io.env[one])
    if (variable) this.out.warn(`${variable} is set, and takes precedence over the selected context`)
  }

  /** What is wrong with a context's files or, with `connects`, with reaching its server. */
  protected async problemWith(name: string, connects: boolean): Promise<string | undefined> {
    try {
      const destination = this.destinationOfContext(name)
      if (connects) await this.connect(destination)
      return undefined
    } catch (error) {
      return messageOf(error)
    }
  }

  protected show(name: string, connection?: { problem: string | undefined }): void {
    const context = maskedContext(findContext(name, this.io.env), readStore(this.io.env).selected)
    const settings = Object.entries(LABELS).map(([key, label]): [string, string | boolean | undefined] => [
      label,
      context[key as keyof Settings] ?? undefined,
    ])
    const outcome = connection && cell.toned(connection.problem ?? 'OK', connection.problem ? 'bad' : 'good')
    const title = `Context ${name}${context.selected ? ' (selected)' : ''}`
    this.out.result({ ...context, connected: connection && !connection.problem, ...connection }, () =>
      renderInfo(this.out, [{ rows: [...settings, ['Path', context.path], ['Connection', outcome]] }], title),
    )
  }
}
