#include "evaluation/report/page.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "evaluation/report/internal/escape.h"

namespace pilotage {
namespace {

constexpr char kPageHead[] = R"(<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { margin: 0; background: #f5f6f8; color: #1c2430;
       font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
main { max-width: 1100px; margin: 0 auto; padding: 28px 20px 48px; }
h1 { margin: 0 0 6px; font-size: 26px; line-height: 1.2; }
h2 { margin: 30px 0 10px; font-size: 18px; }
p { margin: 6px 0 10px; color: #566172; }
.kind { margin: 0; font-size: 12px; letter-spacing: .08em;
        text-transform: uppercase; }
dl, .plots { display: flex; flex-wrap: wrap; gap: 12px; margin: 12px 0; }
dl div, figure, .table { background: #fff; border: 1px solid #dde1e7;
                         border-radius: 8px; box-sizing: border-box; }
dl div { flex: 1 1 130px; padding: 10px 14px; }
dt { color: #566172; font-size: 13px; }
dd { margin: 0; font-size: 22px; font-weight: 600; }
figure { flex: 1 1 300px; min-width: 0; margin: 0; padding: 10px 12px 6px;
         overflow-x: auto; }
figcaption { display: flex; flex-wrap: wrap; gap: 2px 14px; font-size: 13px;
             align-items: baseline; color: #566172; }
figcaption b { margin-right: auto; font-size: 14px; color: #1c2430; }
figcaption i { display: inline-block; margin-right: 5px; width: 10px;
               height: 10px; background: currentColor; vertical-align: middle; }
figcaption i.line { width: 16px; height: 3px; }
figcaption i.dot { width: 8px; height: 8px; border-radius: 50%; }
figcaption i.ring { background: none; border: 2px solid; border-radius: 50%; }
figure > svg { display: block; width: 100%; height: auto; }
svg text { font-size: 12px; fill: #566172; }
svg path { fill: none; stroke-linecap: round; stroke-linejoin: round; }
.table { overflow-x: auto; margin: 12px 0; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: 6px 14px; text-align: left; vertical-align: top;
         overflow-wrap: break-word; }
th { color: #566172; font-size: 13px; font-weight: 600; }
td { border-top: 1px solid #eceef2; }
.number { text-align: right; white-space: nowrap;
          font-variant-numeric: tabular-nums; }
</style>
)";

}  // namespace

Page::Page(const std::string& kind, const std::string& title)
    : html_(absl::StrCat(kPageHead, "<title>", EscapeHtml(title),
                         "</title></head>\n<body><main><p class=\"kind\">",
                         "Pilotage · ", EscapeHtml(kind), "</p><h1>",
                         EscapeHtml(title), "</h1>\n")) {}

void Page::AddHeading(const std::string& text) {
  absl::StrAppend(&html_, "<h2>", EscapeHtml(text), "</h2>\n");
}

void Page::AddParagraph(const std::string& text) {
  if (text.empty()) return;
  absl::StrAppend(&html_, "<p>", EscapeHtml(text), "</p>\n");
}

void Page::AddHeadlines(const std::vector<Headline>& headlines) {
  html_ += "<dl>";
  for (const Headline& headline : headlines) {
    absl::StrAppend(&html_, "<div><dt>", EscapeHtml(headline.label),
                    "</dt><dd>", EscapeHtml(headline.value), "</dd></div>");
  }
  html_ += "</dl>\n";
}

void Page::AddTable(const std::vector<std::vector<std::string>>& rows,
                    size_t text_columns) {
  html_ += "<div class=\"table\"><table>\n";
  for (const std::vector<std::string>& row : rows) {
    const char* tag = &row == &rows.front() ? "th" : "td";
    html_ += "<tr>";
    for (size_t i = 0; i < row.size(); ++i) {
      absl::StrAppend(&html_, "<", tag,
                      i < text_columns ? ">" : " class=\"number\">",
                      EscapeHtml(row[i]), "</", tag, ">");
    }
    html_ += "</tr>\n";
  }
  html_ += "</table></div>\n";
}

void Page::AddPlots(const std::vector<Plot>& plots) {
  constexpr int kContentWidth = 1100;
  constexpr int kFigureMargins = 36;
  int shown = 0;
  for (const Plot& plot : plots) shown += plot.empty() ? 0 : 1;
  if (shown == 0) return;
  html_ += "<div class=\"plots\">\n";
  for (const Plot& plot : plots) {
    if (plot.empty()) continue;
    html_ += plot.Html(kContentWidth / shown - kFigureMargins);
  }
  html_ += "</div>\n";
}

std::string FormatLength(double metres) {
  if (metres > 0 && metres < 0.01) {
    return absl::StrFormat("%.2g mm", 1e3 * metres);
  }
  if (metres >= 1000) return absl::StrFormat("%.2f km", metres / 1e3);
  return absl::StrFormat("%.*f m", metres < 10 ? 3 : 1, metres);
}

}  // namespace pilotage
