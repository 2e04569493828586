// Records as one stream of bytes with checksums: a pack, or a backup.
//
//   stream: magic (8 bytes), format (4), CRC of those (4), then the records
//   record: kind (1), index (4), size (4), CRC of the payload (4),
//           CRC of those (4), then the payload
#pragma once

#include "absl/status/status.h"
#include "mapsearch/map_repository.h"
#include "mapsearch/records.h"

namespace pilotage {

enum class Container { kPack, kBackup };

absl::Status WriteRecords(Container container, const RecordProducer& records,
                          const ByteSink& sink);

// Passes on each record whose checksum is right. Anything else is
// InvalidArgument, with the cause and the place.
absl::Status ReadRecords(Container container, const ByteProducer& bytes,
                         const RecordSink& sink);

}  // namespace pilotage
