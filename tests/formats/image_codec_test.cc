#include "formats/image_codec.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

namespace pilotage {
namespace {

Image WavyImage() {
  Image image = {67, 41};
  for (int i = 0; i < 67 * 41; ++i) {
    const int x = i % 67, y = i / 67;
    image.pixels.push_back(
        std::lround(128 + 100 * std::sin(x / 5.0) * std::cos(y / 7.0)));
  }
  return image;
}

std::vector<uint8_t> RawToGrey(const std::vector<int>& bytes, int width,
                               int height, const PixelLayout& layout) {
  return DecodeRawImage(std::string(bytes.begin(), bytes.end()), width, height,
                        layout)
      .value()
      .pixels;
}

TEST(ImageCodec, PngIsExactAndJpegIsClose) {
  const Image image = WavyImage();
  EXPECT_EQ(DecodeCompressedImage(*EncodePng(image))->pixels, image.pixels);
  const EncodedImage jpeg = IdentifyImage(*EncodeJpeg(image, 95)).value();
  EXPECT_EQ(jpeg.encoding, ImageEncoding::kJpeg);
  EXPECT_EQ(jpeg.width, 67);
  const Image decoded = DecodeImage(jpeg).value();
  for (size_t i = 0; i < image.pixels.size(); ++i) {
    ASSERT_NEAR(decoded.pixels[i], image.pixels[i], 4);
  }
}

TEST(ImageCodec, RefusesCutDamagedAndHugeImages) {
  const std::string png = *EncodePng(WavyImage()),
                    jpeg = *EncodeJpeg(WavyImage());
  for (const std::string& whole : {png, jpeg}) {
    EXPECT_FALSE(DecodeCompressedImage(whole, 67 * 41 - 1).ok());
    for (const size_t size : {size_t{0}, size_t{20}, whole.size() * 3 / 4}) {
      EXPECT_FALSE(IdentifyImage(whole.substr(0, size)).ok());
      EXPECT_FALSE(DecodeCompressedImage(whole.substr(0, size)).ok());
    }
    EXPECT_TRUE(DecodeCompressedImage(whole + std::string(64, '\0')).ok());
  }
  EXPECT_FALSE(
      DecodeCompressedImage(std::string(png).replace(200, 4, "junk")).ok());
  EXPECT_THAT(
      std::string(IdentifyImage(std::string(png).replace(16, 8, 8, '\x7f'))
                      .status()
                      .message()),
      testing::HasSubstr("need 1 to 67108864 pixels"));
  EXPECT_FALSE(EncodeJpeg({10, 10, {1, 2, 3}}).ok());
  EXPECT_FALSE(DecodeRawImage("abcdefg", 2, 2, {.row_bytes = 6}).ok());
  EXPECT_FALSE(DecodeRawImage("abcd", 2, 2, {.row_bytes = 1}).ok());
  EXPECT_FALSE(DecodeRawImage("abcd", 1, 1, {.format = "32FC1"}).ok());
}

TEST(ImageCodec, RawFormatsBecomeLuma) {
  using testing::ElementsAre;
  EXPECT_THAT(RawToGrey({1, 2, 99, 3, 4}, 2, 2, {.row_bytes = 3}),
              ElementsAre(1, 2, 3, 4));
  EXPECT_THAT(RawToGrey({255, 0, 0, 9, 9, 9}, 2, 1, {"rgb8"}),
              ElementsAre(76, 9));
  EXPECT_THAT(RawToGrey({255, 0, 0, 7}, 1, 1, {"bgra8"}), ElementsAre(29));
  EXPECT_THAT(RawToGrey({1, 20, 3, 40}, 2, 1, {"yuv422"}), ElementsAre(20, 40));
  EXPECT_THAT(RawToGrey({1, 20, 3, 40}, 2, 1, {"yuv422_yuy2"}),
              ElementsAre(1, 3));
  EXPECT_THAT(
      RawToGrey({200, 100, 200, 100, 100, 40, 100, 40}, 4, 2, {"bayer_rggb8"}),
      testing::Each(110));
  EXPECT_THAT(DecodeImage(*IdentifyImage("P5\n# 9\n2 1\n255\nAB"))->pixels,
              ElementsAre(65, 66));
}

TEST(ImageCodec, SixteenBitsKeepTheTopOfThoseInUse) {
  using testing::ElementsAre;
  EXPECT_THAT(RawToGrey({1, 200, 3, 4}, 2, 1, {"mono16"}), ElementsAre(200, 4));
  EXPECT_THAT(RawToGrey({200, 1, 4, 3}, 2, 1, {"mono16", 0, true}),
              ElementsAre(200, 4));
  EXPECT_THAT(RawToGrey({0xff, 0x0f, 0x10, 0}, 2, 1, {"mono16"}),
              ElementsAre(255, 1));
  EXPECT_THAT(RawToGrey({0xfc, 0x03, 0x04, 0}, 2, 1, {"mono16"}),
              ElementsAre(255, 1));
  EXPECT_THAT(RawToGrey({0xf0, 0x0f, 0x10, 0}, 2, 1, {"mono16"}),
              ElementsAre(255, 1));
  // Dark images of the full range stay dark.
  EXPECT_THAT(RawToGrey({0, 9, 0, 2}, 2, 1, {"16UC1"}), ElementsAre(9, 2));
  EXPECT_THAT(RawToGrey({9, 9, 2, 2}, 2, 1, {"16UC1"}), ElementsAre(9, 2));
}

TEST(ImageCodec, ANarrowBandIsStretchedAndStaysSteady) {
  // A ramp of 1,000 counts, with a dead pixel and a hot one.
  const auto scene = [](int lowest) {
    std::vector<uint16_t> deep(1000);
    std::iota(deep.begin(), deep.end(), lowest);
    deep.front() = 0;
    deep.back() = 65535;
    return deep;
  };
  ToneMap tone;
  std::vector<uint8_t> grey(1000);
  tone.Apply(scene(29'000), grey);
  EXPECT_GT(grey[990] - grey[10], 190);
  EXPECT_EQ(grey.front(), 0);
  EXPECT_EQ(grey.back(), 255);

  // Something warm comes into view, and the rest hardly changes.
  const int before = grey[500];
  std::vector<uint16_t> warmer = scene(29'000);
  std::fill_n(warmer.begin() + 900, 50, 31'000);
  tone.Apply(warmer, grey);
  EXPECT_NEAR(grey[500], before, 4);
  for (int i = 0; i < 200; ++i) tone.Apply(warmer, grey);
  EXPECT_LT(grey[900], 255);

  // After a shutter's recalibration the band is elsewhere, and is found at
  // once.
  tone.Apply(scene(20'000), grey);
  EXPECT_GT(grey[990] - grey[10], 190);
}

}  // namespace
}  // namespace pilotage
