// Where each named part of the state lies in the error vector.
#pragma once

#include <Eigen/Core>
#include <initializer_list>
#include <string>
#include <utility>
#include <vector>

namespace pilotage {

struct Block {
  int offset = 0;
  int size = 0;

  int end() const { return offset + size; }
  // For indexing Eigen's vectors and matrices.
  auto range() const { return Eigen::seqN(offset, size); }
  // From the start of this block to the end of a later one.
  Block Through(Block last) const { return {offset, last.end() - offset}; }
  // The same columns, counted from the start of `outer`.
  Block Within(Block outer) const { return {offset - outer.offset, size}; }
};

inline void AppendColumns(std::vector<int>& columns, Block block) {
  for (int i = block.offset; i < block.end(); ++i) columns.push_back(i);
}

inline std::vector<int> Columns(std::initializer_list<Block> blocks) {
  std::vector<int> columns;
  for (const Block block : blocks) AppendColumns(columns, block);
  return columns;
}

class StateLayout {
 public:
  // Names go into checkpoints, so a block keeps its name and size for good.
  Block Add(std::string name, int size) {
    return blocks_.emplace_back(std::move(name), Block{this->size(), size})
        .second;
  }

  int size() const { return blocks_.empty() ? 0 : blocks_.back().second.end(); }
  // All that was added since the size was `start`.
  Block Since(int start) const { return {start, size() - start}; }
  const std::vector<std::pair<std::string, Block>>& blocks() const {
    return blocks_;
  }

 private:
  std::vector<std::pair<std::string, Block>> blocks_;
};

}  // namespace pilotage
