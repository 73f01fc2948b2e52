#pragma once

#define MIRROR_NAME "mirror"
