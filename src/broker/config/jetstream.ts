import type { BrokerSettings, StorageSettings } from '../options.js'
import { readEnabled } from './accounts.js'
import type { ConfigBlock, ConfigValue } from './value.js'

/** They tune clustering and nats-server's own queues, and change nothing that a client of one server sees. */
const WITHOUT_EFFECT = [
  ...[
    'extension_hint',
    'unique_tag',
    'max_outstanding_catchup',
    'meta_compact',
    'meta_compact_size',
    'meta_compact_sync',
  ],
  ...['max_buffered_size', 'max_buffered_msgs', 'request_queue_limit', 'info_queue_limit', 'max_concurrent_io'],
]

type JetStreamSettings = Pick<BrokerSettings, 'jetstream' | 'storeDir' | 'domain' | 'storage'>

export function readJetStream(root: ConfigBlock): JetStreamSettings {
  const value = root.take('jetstream')
  const storeDir = root.take('store_dir', 'storedir')
  const settings = value?.isBlock ? value.block(readBlock) : { jetstream: value && readEnabled(value) }
  if (storeDir && settings.storeDir) storeDir.fail('store_dir is set twice, here and in jetstream')
  return { ...settings, storeDir: settings.storeDir ?? storeDir?.text() }
}

function readBlock(block: ConfigBlock): JetStreamSettings {
  block.refuse(
    'encryption at rest',
    'key',
    'ek',
    'encryption_key',
    'prev_key',
    'prev_ek',
    'prev_encryption_key',
    'cipher',
    'tpm',
  )
  for (const name of WITHOUT_EFFECT) block.take(name)
  const domain = block.take('domain')
  if (domain && /[\s.*>]/.test(domain.text())) domain.expected('one token of a subject')
  const size = (value: ConfigValue | undefined): number | undefined =>
    value?.bytes() === -1 ? undefined : value?.bytes()
  const sync = block.take('sync_interval', 'sync')
  return {
    jetstream: block.take('enabled', 'enable')?.boolean() ?? true,
    storeDir: block.take('store_dir', 'storedir', 'store')?.text(),
    domain: domain?.text() || undefined,
    storage: {
      memoryBytesMax: size(block.take('max_memory_store', 'max_mem_store', 'max_mem')),
      fileBytesMax: size(block.take('max_file_store', 'max_file')),
      syncIntervalMs: sync?.text().toLowerCase() === 'always' ? 0 : sync?.durationMs(),
      isStrict: block.take('strict')?.boolean(),
      ...block.take('limits')?.block(readLimits),
    },
  }
}

function readLimits(block: ConfigBlock): StorageSettings {
  block.take('max_ha_assets')
  return {
    ackPendingMax: count(block, 'max_ack_pending'),
    requestBatchMax: count(block, 'max_request_batch'),
    duplicateWindowMaxMs: block.take('duplicate_window')?.durationMs() || undefined,
    consumersMaxByDefault: count(block, 'default_max_consumers'),
    ...block.take('batch')?.block(readBatchLimits),
  }
}

function readBatchLimits(block: ConfigBlock): StorageSettings {
  return {
    batchesPerStreamMax: count(block, 'max_inflight_per_stream'),
    batchesMax: count(block, 'max_inflight_total'),
    batchMessagesMax: count(block, 'max_msgs'),
    batchTimeoutMs: block.take('timeout')?.durationMs() || undefined,
  }
}

/** Zero or less is the same as not set. */
function count(block: ConfigBlock, name: string): number | undefined {
  return Math.max(block.take(name)?.integer() ?? 0, 0) || undefined
}
