cmake_minimum_required(VERSION 3.20)
project(unknot VERSION 0.1.0 DESCRIPTION "Finds deadlocks and other threading bugs in unmodified programs"
        LANGUAGES C CXX)
