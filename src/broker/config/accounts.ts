import { type AccountLimits, NO_ACCOUNT_LIMITS } from '../../protocol/api/account.js'
import { TransformError } from '../../protocol/subject-transform.js'
import { isValidPublishSubject } from '../../protocol/subject.js'
import { exportFor, ImportError, renamingOf } from '../accounts/import-rules.js'
import { SubjectMappings } from '../accounts/mappings.js'
import { isPublicKey } from '../auth/nkeys.js'
import {
  type AccountSettings,
  type ExportSettings,
  type ImportSettings,
  type MappingSettings,
  plainAccount,
  type SharingKind,
} from './security-settings.js'
import { readPermissions, readSubject, type UserList } from './users.js'
import type { ConfigBlock, ConfigValue } from './value.js'

/** Reads the `accounts` block, adding each account's users to `users`. */
export function readAccounts(value: ConfigValue, users: UserList): AccountSettings[] {
  const nameOf = (place: ConfigValue, name: string): string =>
    name === '$G' || !/^[^\s*>]+$/.test(name) ? place.fail(`an account cannot be named ${JSON.stringify(name)}`) : name
  if (value.isList) return value.items().map((item) => plainAccount(nameOf(item, item.text())))

  const places = new Map<ImportSettings, ConfigValue>()
  const entries = value.entries().filter((entry) => !entry.isUsedAsVariable)
  const accounts = entries.map((entry) =>
    entry.block((block) => readAccount(block, nameOf(entry, entry.key), users, places)),
  )
  const byName = new Map(accounts.map((account) => [account.name, account]))
  for (const [index, account] of accounts.entries()) {
    const stranger = account.exports.flatMap((entry) => entry.accounts ?? []).find((name) => !byName.has(name))
    if (stranger) entries[index].fail(`${account.name} exports to the account ${stranger}, which is not defined`)
    for (const entry of account.imports) {
      const place = places.get(entry) as ConfigValue
      const exporter = byName.get(entry.account) ?? place.fail(`the account ${entry.account} is not defined`)
      if (!exportFor(exporter.exports, entry, account.name)) {
        place.fail(`${entry.account} exports no ${entry.kind} ${entry.remoteSubject} to ${account.name}`)
      }
    }
  }
  return accounts
}

export function readMappings(value: ConfigValue | undefined): MappingSettings[] {
  return (value?.entries() ?? []).map((entry) => {
    const destinations = entry
      .items()
      .flatMap((item) => (item.isBlock ? item.block(readDestination) : [{ subject: item.text(), weight: 100 }]))
    const mapping = { source: entry.key, destinations }
    checked(entry, () => new SubjectMappings([mapping]))
    return mapping
  })
}

/** Whether a `jetstream` setting that is not a block switches it on. */
export function readEnabled(value: ConfigValue): boolean {
  if (typeof value.content === 'boolean') return value.content
  return value.oneOf('enabled', 'enable', 'disabled', 'disable').startsWith('enable')
}

function readAccount(
  block: ConfigBlock,
  name: string,
  users: UserList,
  places: Map<ImportSettings, ConfigValue>,
): AccountSettings {
  const nkey = block.take('nkey')
  if (nkey && !isPublicKey(nkey.text(), 'account')) nkey.expected("an account's public key, which begins with A")
  const trace = block.take('msg_trace', 'trace_dest')
  const permissions = block.take('default_permissions')?.block(readPermissions)
  users.read(block.take('users'), { account: name, permissions })
  const jetstream = block.take('jetstream')
  return {
    ...plainAccount(name),
    defaultPermissions: permissions,
    trace: trace && readTrace(trace),
    ...block.take('limits')?.block(readLimits),
    jetstream: jetstream?.isBlock
      ? jetstream.block(readStorage)
      : jetstream && readEnabled(jetstream)
        ? NO_ACCOUNT_LIMITS
        : undefined,
    exports: (block.take('exports')?.items() ?? []).map((item) => item.block(readExport)),
    imports: (block.take('imports')?.items() ?? []).map((item) => {
      const entry = item.block(readImport)
      checked(item, () => renamingOf(entry))
      places.set(entry, item)
      return entry
    }),
    mappings: readMappings(block.take('mappings', 'maps')),
  }
}

function readTrace(value: ConfigValue): AccountSettings['trace'] {
  const [destination, sampling] = value.isBlock
    ? value.block((block) => [block.take('dest'), block.take('sampling')])
    : [value]
  if (destination && !isValidPublishSubject(destination.text())) destination.expected('a subject without wildcards')
  return destination && { destination: destination.text(), sampling: (sampling && readPercentage(sampling)) || 100 }
}

function readLimits(block: ConfigBlock): Partial<AccountSettings> {
  const limit = (...names: string[]): number => {
    const value = block.take(...names)?.bytes() ?? -1
    return value < 0 ? Infinity : value
  }
  limit('max_leafnodes', 'max_leafs')
  return {
    connectionsMax: limit('max_connections', 'max_conn'),
    subscriptionsMax: limit('max_subscriptions', 'max_subs'),
    payloadBytesMax: limit('max_payload', 'max_pay'),
  }
}

function readStorage(block: ConfigBlock): AccountLimits {
  const limit = (...names: string[]): number => block.take(...names)?.bytes() ?? -1
  block.take('cluster_traffic')
  return {
    max_memory: limit('max_memory', 'max_mem', 'mem', 'memory'),
    max_storage: limit('max_store', 'max_file', 'max_disk', 'store', 'disk'),
    max_streams: limit('max_streams', 'streams'),
    max_consumers: limit('max_consumers', 'consumers'),
    max_ack_pending: limit('max_ack_pending'),
    memory_max_stream_bytes: limit('mem_max_stream_bytes', 'memory_max_stream_bytes'),
    storage_max_stream_bytes: limit('disk_max_stream_bytes', 'store_max_stream_bytes'),
    max_bytes_required: block.take('max_bytes_required', 'max_stream_bytes', 'max_bytes')?.boolean() ?? false,
  }
}

function readKind(block: ConfigBlock): [SharingKind, ConfigValue] {
  const stream = block.take('stream')
  const service = block.take('service')
  block.take('allow_trace')
  if (stream && !service) return ['stream', stream]
  if (service && !stream) return ['service', service]
  return block.value.fail(`each of the ${block.value.key} needs either a stream or a service`)
}

function readExport(block: ConfigBlock): ExportSettings {
  const [kind, subjectValue] = readKind(block)
  const subject = readSubject(subjectValue)
  const accounts = block.take('accounts')?.texts()
  const position = block.take('account_token_position')
  if (position && position.integer(0) > 0 && subject.split('.')[position.integer() - 1] !== '*') {
    position.fail(`token ${position.integer()} of ${subject} must be *`)
  }
  const entry = {
    kind,
    subject,
    accounts: accounts?.length ? accounts : undefined,
    accountTokenPosition: position?.integer(),
  }
  if (kind === 'stream') return { ...entry, hasManyResponses: false }
  const response = block.take('response_type', 'response')?.oneOf('singleton', 'single', 'stream', 'chunked', 'chunk')
  const threshold = block.take('response_threshold', 'threshold', 'response_max_time', 'response_time')
  const latency = block.take('latency')
  return {
    ...entry,
    hasManyResponses: response !== undefined && !response.startsWith('single'),
    responseThresholdMs: threshold?.durationMs() || undefined,
    latency: latency && readLatency(latency),
  }
}

function readLatency(value: ConfigValue): ExportSettings['latency'] {
  const [subject, sampling] = value.isBlock
    ? value.block((block) => [block.require('subject'), block.take('sampling')])
    : [value]
  if (!subject || !isValidPublishSubject(subject.text())) return value.fail('latency needs a subject without wildcards')
  if (sampling?.text().toLowerCase() === 'headers') return { subject: subject.text(), sampling: 'headers' }
  return { subject: subject.text(), sampling: sampling ? readPercentage(sampling) : 100 }
}

function readImport(block: ConfigBlock): ImportSettings {
  const [kind, source] = readKind(block)
  const [account, remoteSubject] = source.block((from) => [
    from.require('account').text(),
    readSubject(from.require('subject')),
  ])
  const to = block.take('to')?.text()
  const prefix = block.take('prefix')
  if (prefix && (to || kind === 'service')) prefix.fail('prefix is for streams, and instead of to')
  const prefixText = prefix?.text().replace(/\.$/, '')
  if (prefixText && !isValidPublishSubject(prefixText)) prefix?.expected('a subject without wildcards')
  const localSubject = to || (prefixText ? `${prefixText}.${remoteSubject}` : remoteSubject)
  return { kind, account, remoteSubject, localSubject, sharesClientInfo: block.take('share')?.boolean() ?? false }
}

function readDestination(block: ConfigBlock): MappingSettings['destinations'] {
  const subject = block.require('destination', 'dest').text()
  const weight = readPercentage(block.require('weight'))
  return [{ subject, weight, cluster: block.take('cluster')?.text() }]
}

function readPercentage(value: ConfigValue): number {
  const percent = /^\d+%?$/.test(value.text()) ? Number.parseInt(value.text()) : Infinity
  return percent <= 100 ? percent : value.expected('a percentage from 0 to 100')
}

function checked(place: ConfigValue, check: () => unknown): void {
  try {
    check()
  } catch (error) {
    if (error instanceof TransformError || error instanceof ImportError) place.fail(`${place.key}: ${error.message}`)
    throw error
  }
}
