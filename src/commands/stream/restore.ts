import BackupRestoreStream from '../backup/restore/stream.js'

export default class StreamRestore extends BackupRestoreStream {
  static override description = 'The same as `backup restore stream`.'
  static override examples = [
    'midge stream backup ORDERS saved',
    'midge stream rm ORDERS --force',
    'midge stream restore saved',
  ]
}
