// How a map's size affects queries, opening, memory and disk.
//
//   map_scale_benchmark FOLDER [KEYFRAMES]
//
// Publishes simulated maps of KEYFRAMES (50,000) and of a tenth as many in the
// store FOLDER, unless they are there, and measures both in turns. The large
// one takes 4 GB of memory to make, and twice 2 GB of disk.
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"
#include "benchmarks/klt_baseline.h"
#include "mapstore/map_store.h"
#include "sensors/status_macros.h"
#include "tests/mapsearch/synthetic_map.h"

namespace pilotage {
namespace {

constexpr int kGlobalQueries = 500;
// Each drive has a query every 0.25 m for 50 m, and begins with a cold cache.
constexpr int kDrives = 10;
constexpr int kQueriesInDrive = 200;

struct QueryTally {
  std::vector<double> milliseconds;
  int found = 0;
  int wrong = 0;

  absl::Status Ask(const MapMatcher& map, const SyntheticQuery& asked) {
    const double start = ThreadCpuSeconds();
    PILOTAGE_ASSIGN_OR_RETURN(const MapAnswer answer, map.Match(asked.query));
    milliseconds.push_back(1e3 * (ThreadCpuSeconds() - start));
    if (answer.matches.empty()) return absl::OkStatus();
    const int right = CountRightMatches(asked, answer);
    ++(right >= 0.9 * static_cast<double>(answer.matches.size()) ? found
                                                                 : wrong);
    return absl::OkStatus();
  }

  double Count() const { return static_cast<double>(milliseconds.size()); }
  double Mean() const {
    return std::accumulate(milliseconds.begin(), milliseconds.end(), 0.0) /
           Count();
  }
};

struct ScaledMap {
  SyntheticSite site;
  OpenedMap opened;
  double open_s = 0;
  QueryTally global;
  QueryTally guided;

  std::string name() const { return std::to_string(site.keyframes); }
};
using MapPair = std::array<ScaledMap, 2>;

absl::Status PublishMissing(const char* folder, const MapPair& maps) {
  PILOTAGE_ASSIGN_OR_RETURN(const auto store, OpenMapStore(folder));
  for (const ScaledMap& map : maps) {
    if (store->Show({map.name()}).ok()) continue;
    const MapData data = MakeSyntheticMap(map.site);
    const double start = ThreadCpuSeconds();
    PILOTAGE_RETURN_IF_ERROR(store->Publish(map.name(), data).status());
    absl::PrintF("Indexed and published %s keyframes in %.1f s of CPU\n",
                 map.name(), ThreadCpuSeconds() - start);
  }
  return absl::OkStatus();
}

SyntheticQuery GuidedQuery(const SyntheticSite& site, double keyframe) {
  SyntheticQuery asked = MakeSyntheticQuery(site, keyframe, 150);
  const Matrix6d covariance = PoseCovariance(0.02, 0.003);
  asked.query.map_from_cam = {
      Perturb(asked.map_from_cam, covariance.diagonal().cwiseSqrt()),
      covariance};
  return asked;
}

absl::Status AskInTurns(MapPair& maps) {
  constexpr double kKeyframesInDrive = 25;
  for (int i = 0; i < kDrives * kQueriesInDrive; ++i) {
    const int drive = i / kQueriesInDrive;
    for (ScaledMap& map : maps) {
      const int start = drive * map.site.keyframes / kDrives;
      const double at =
          start + kKeyframesInDrive * (i % kQueriesInDrive) / kQueriesInDrive;
      PILOTAGE_RETURN_IF_ERROR(
          map.guided.Ask(*map.opened.matcher, GuidedQuery(map.site, at)));
    }
  }
  std::mt19937 random(1);
  for (int i = 0; i < kGlobalQueries; ++i) {
    for (ScaledMap& map : maps) {
      std::uniform_real_distribution<double> anywhere(0,
                                                      map.site.keyframes - 1);
      PILOTAGE_RETURN_IF_ERROR(map.global.Ask(
          *map.opened.matcher, MakeSyntheticQuery(map.site, anywhere(random))));
    }
  }
  return absl::OkStatus();
}

// The most that a server does: robots have been everywhere, so the cache is
// full, and a second version is uploaded and opened beside the first.
absl::Status LoadLikeAServer(MapRepository& store, const ScaledMap& map) {
  QueryTally unused;
  for (int at = 0; at < map.site.keyframes; at += 5) {
    PILOTAGE_RETURN_IF_ERROR(
        unused.Ask(*map.opened.matcher, GuidedQuery(map.site, at)));
  }
  const ByteProducer pack = [&](const ByteSink& sink) {
    return store.ExportPack({map.name()}, sink);
  };
  PILOTAGE_ASSIGN_OR_RETURN(const MapInfo copy,
                            store.ImportPack("copy", pack, {}));
  PILOTAGE_RETURN_IF_ERROR(store.Open(copy.ref, "").status());
  return store.Delete({"copy"}, true).status();
}

void PrintScaleTable(const MapPair& maps) {
  const auto row = [&](const char* label, const auto& value) {
    const double small = value(maps[0]), large = value(maps[1]);
    absl::PrintF("%-30s %10.2f %10.2f %8s\n", label, small, large,
                 small > 0 ? absl::StrFormat("%.2f", large / small) : "");
  };
  absl::PrintF("%-30s %10s %10s %8s\n", "keyframes", maps[0].name(),
               maps[1].name(), "ratio");
  const auto each = [](const ScaledMap& map, int64_t total) {
    return static_cast<double>(total) / map.site.keyframes;
  };
  row("features a keyframe", [&](const ScaledMap& map) {
    return each(map, map.opened.info.observations);
  });
  row("disk a keyframe, kB", [&](const ScaledMap& map) {
    return each(map, map.opened.info.disk_bytes) / 1e3;
  });
  row("opening, s of wall time",
      [](const ScaledMap& map) { return map.open_s; });
  row("global query, ms of CPU",
      [](const ScaledMap& map) { return map.global.Mean(); });
  row("global: place found, %", [](const ScaledMap& map) {
    return 100 * map.global.found / map.global.Count();
  });
  row("guided query, ms of CPU",
      [](const ScaledMap& map) { return map.guided.Mean(); });
  row("guided: place found, %", [](const ScaledMap& map) {
    return 100 * map.guided.found / map.guided.Count();
  });
  row("wrong answers",
      [](const ScaledMap& map) { return map.global.wrong + map.guided.wrong; });
}

absl::Status MeasureScale(const char* folder, MapPair& maps) {
  std::shared_ptr<MapRepository> store;
  for (ScaledMap& map : maps) {
    const auto start = std::chrono::steady_clock::now();
    if (store == nullptr) {
      PILOTAGE_ASSIGN_OR_RETURN(store, OpenMapStore(folder));
    }
    PILOTAGE_ASSIGN_OR_RETURN(map.opened, store->Open({map.name()}, ""));
    map.open_s =
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start)
            .count();
  }
  PILOTAGE_RETURN_IF_ERROR(AskInTurns(maps));
  PrintScaleTable(maps);
  std::fflush(stdout);
  PILOTAGE_RETURN_IF_ERROR(LoadLikeAServer(*store, maps[1]));
  rusage usage;
  getrusage(RUSAGE_SELF, &usage);
  absl::PrintF("Peak memory, with a full cache and an upload: %d MiB\n",
               usage.ru_maxrss / 1024);
  return absl::OkStatus();
}

int ExitCode(const absl::Status& status) {
  if (!status.ok()) absl::FPrintF(stderr, "%s\n", status.message());
  return status.ok() ? 0 : 1;
}

}  // namespace
}  // namespace pilotage

int main(int argc, char** argv) {
  int keyframes = 50'000;
  if (argc < 2 || argc > 3 || argv[1][0] == '-' ||
      (argc == 3 && !absl::SimpleAtoi(argv[2], &keyframes)) ||
      keyframes < 2500) {
    std::fputs("usage: map_scale_benchmark FOLDER [KEYFRAMES, 2500 or more]\n",
               stderr);
    return 2;
  }
  pilotage::MapPair maps;
  maps[0].site = {.keyframes = keyframes / 10, .seed = 1};
  maps[1].site = {.keyframes = keyframes, .seed = 2};
  // A child makes the maps, so that a builder's memory is not counted.
  if (fork() == 0) {
    return pilotage::ExitCode(pilotage::PublishMissing(argv[1], maps));
  }
  int child_status = 1;
  wait(&child_status);
  if (child_status != 0) return 1;
  return pilotage::ExitCode(pilotage::MeasureScale(argv[1], maps));
}
