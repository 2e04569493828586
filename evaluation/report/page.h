// An HTML page with no script and no outside asset. Every string given here is
// plain text, and is escaped.
#pragma once

#include <string>
#include <vector>

#include "evaluation/report/plot.h"

namespace pilotage {

struct Headline {
  std::string label;
  std::string value;
};

class Page {
 public:
  Page(const std::string& kind, const std::string& title);

  void AddHeading(const std::string& text);
  void AddParagraph(const std::string& text);
  void AddHeadlines(const std::vector<Headline>& headlines);

  // The first row is the header. Columns after `text_columns` hold numbers.
  void AddTable(const std::vector<std::vector<std::string>>& rows,
                size_t text_columns);

  // Side by side where there is room. Plots with nothing to show are left out.
  void AddPlots(const std::vector<Plot>& plots);

  std::string Html() const { return html_ + "</main></body></html>\n"; }

 private:
  std::string html_;
};

// Such as "3.2 mm", "0.412 m" or "1.25 km".
std::string FormatLength(double metres);

}  // namespace pilotage
