/** A backup's bytes are not what its format allows, or are more than the reader will take. */
export class DamagedBackup extends Error {
  override readonly name = 'DamagedBackup'
}
