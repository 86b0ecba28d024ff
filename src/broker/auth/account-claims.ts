import type { AccountLimits } from '../../protocol/api/account.js'
import { TransformError } from '../../protocol/subject-transform.js'
import { filterCovers, isLiteralSubject } from '../../protocol/subject.js'
import { nsToMs } from '../../timers/duration.js'
import { ImportError, renamingOf } from '../accounts/import-rules.js'
import { SubjectMappings } from '../accounts/mappings.js'
import type { AccountSettings, ExportSettings, ImportSettings } from '../config/security-settings.js'
import { type AccountClaims, type ActivationClaims, isRevoked, readActivationClaims, signingKeysOf } from './claims.js'
import { JwtError } from './jwt.js'
import { permissionsOf } from './user-rights.js'

type Body = AccountClaims['nats']

/** In a JWT, -1 is no limit. */
export function limitOf(claimed: number): number {
  return claimed < 0 ? Infinity : claimed
}

/** The account that claims describe. Throws a JwtError if they contradict themselves or ask for what midge lacks. */
export function accountSettingsOf({ sub, iss, name, nats }: AccountClaims): AccountSettings {
  const { limits } = nats
  if (nats.imports.length > limitOf(limits.imports)) throw new JwtError('the account has more imports than its limit')
  if (nats.exports.length > limitOf(limits.exports)) throw new JwtError('the account has more exports than its limit')
  if (limits.exports >= 0 && !limits.wildcards && !nats.exports.every(({ subject }) => isLiteralSubject(subject))) {
    throw new JwtError('the account may not export wildcards')
  }
  permissionsOf(nats.default_permissions)

  const settings = {
    name: sub,
    claimed: { name, issuer: iss, tags: nats.tags, revocations: nats.revocations },
    connectionsMax: limitOf(limits.conn),
    subscriptionsMax: limitOf(limits.subs),
    payloadBytesMax: limitOf(limits.payload),
    jetstream: storageOf(limits),
    trace: nats.trace?.dest ? { destination: nats.trace.dest, sampling: nats.trace.sampling || 100 } : undefined,
    exports: nats.exports.map(exportOf),
    imports: nats.imports.map(importOf),
    mappings: Object.entries(nats.mappings).map(([source, destinations]) => ({
      source,
      destinations: destinations.map((destination) => ({ ...destination, weight: destination.weight || 100 })),
    })),
  }
  try {
    new SubjectMappings(settings.mappings)
    settings.imports.forEach(renamingOf)
  } catch (error) {
    throw error instanceof TransformError || error instanceof ImportError ? new JwtError(error.message) : error
  }
  return settings
}

/** The activation of an import of a private export, if the exporter issued it for this and has not revoked it. */
export function activationOf(
  entry: ImportSettings,
  importer: string,
  exporter: AccountClaims,
  revoked: Record<string, number>,
): ActivationClaims {
  if (!entry.activationToken) throw new JwtError('the export needs an activation token')
  const activation = readActivationClaims(entry.activationToken)
  const { iss, sub, nats } = activation
  if (iss !== exporter.sub && !(nats.issuer_account === exporter.sub && signingKeysOf(exporter).includes(iss))) {
    throw new JwtError('the activation token is not from the exporting account')
  }
  if (sub !== importer || nats.kind !== entry.kind || !filterCovers(nats.subject, entry.remoteSubject)) {
    throw new JwtError('the activation token is for another import')
  }
  if (isRevoked(revoked, activation)) throw new JwtError('the activation token is revoked')
  return activation
}

/** Every stream here has one replica, so of tiered limits only R1 applies. */
function storageOf(limits: Body['limits']): AccountLimits | undefined {
  const tier = Object.keys(limits.tiered_limits).length > 0 ? limits.tiered_limits.R1 : limits
  if (!tier || (tier.mem_storage === 0 && tier.disk_storage === 0)) return undefined
  return {
    max_memory: tier.mem_storage,
    max_storage: tier.disk_storage,
    max_streams: tier.streams,
    max_consumers: tier.consumer,
    max_ack_pending: tier.max_ack_pending || -1,
    memory_max_stream_bytes: tier.mem_max_stream_bytes || -1,
    storage_max_stream_bytes: tier.disk_max_stream_bytes || -1,
    max_bytes_required: tier.max_bytes_required,
    tier: tier === limits ? undefined : 'R1',
  }
}

function exportOf(claim: Body['exports'][number]): ExportSettings {
  const latency = claim.service_latency
  return {
    kind: claim.type,
    subject: claim.subject,
    accountTokenPosition: claim.account_token_position,
    revokedActivations: claim.token_req ? claim.revocations : undefined,
    hasManyResponses: claim.response_type === 'Stream' || claim.response_type === 'Chunked',
    responseThresholdMs: nsToMs(claim.response_threshold) || undefined,
    latency: latency && { subject: latency.results, sampling: Number(latency.sampling) || 'headers' },
  }
}

function importOf({
  type,
  account,
  subject,
  to,
  local_subject,
  share,
  token,
}: Body['imports'][number]): ImportSettings {
  // The older `to` is a prefix for a stream, but the exporter's subject for a service.
  const olderLocal = type === 'stream' && to ? `${to}.${subject}` : subject
  return {
    kind: type,
    account,
    remoteSubject: type === 'service' && to && !local_subject ? to : subject,
    localSubject: local_subject || olderLocal,
    sharesClientInfo: share,
    activationToken: token,
  }
}
