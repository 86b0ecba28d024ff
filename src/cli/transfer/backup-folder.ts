/** A backup is a folder of two files, named as natscli names them so that either tool restores it. */
export const BACKUP_HEADER = 'backup.json'
export const BACKUP_ARCHIVE = 'stream.tar.s2'
